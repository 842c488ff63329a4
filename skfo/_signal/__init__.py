"""Signal processing that several steps share, one of each; import modules by name."""

__all__ = ["autoregression", "filters", "screening", "sinusoid"]
