"""Signal processing that several steps share, one of each; import modules by name."""

__all__ = ["autoregression", "filters", "harmonics", "screening", "sinusoid", "spikes"]
