"""The simulated cases on which `accuracy.py` measures the "auto" pipeline."""

from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from skfo.datasets import Forcing, make_armax, make_reference, make_state_space

ON = [(1535, 3334)]


def reference(**settings):
    return lambda n, rng: make_reference(n, random_state=rng, **settings)


def forced(*forcings):
    return reference(forcings=forcings)


def with_ringdown(make, peak=60.0):
    """Strike the system mid-record; 60 mHz is five times the FO at 0 dB."""

    def draw(n, rng):
        data = make(n, rng)
        ringdown = lfilter(data.exo, data.ar, np.arange(4500) == 2400)
        data.X += peak * ringdown / np.abs(ringdown).max()
        return data

    return draw


def with_offset(make, where, size):
    def draw(n, rng):
        data = make(n, rng)
        data.X[:, where] += size
        return data

    return draw


def with_gaps(make, share=0.05):
    """Lose samples in runs of 1 to 30."""

    def draw(n, rng):
        data = make(n, rng)
        for row in data.X:
            while np.isnan(row).mean() < share:
                start = rng.integers(len(row))
                row[start : start + rng.integers(1, 31)] = np.nan
        return data

    return draw


def minniwecc(folder: Path):
    """Generator 1's speed under noise on the 19 load buses, forced at the first."""
    model = np.load(folder / "minniwecc" / "linear_model.npz")
    return lambda n, rng: make_state_space(
        model["a"],
        model["b"][:, 45:],
        model["c"][0],
        n,
        fs=3.0,
        forcings=[Forcing(0.37, 0.0, ON)],
        mode_band=(0.3, 0.45),
        random_state=rng,
    )


def random_system(rng, fs, seconds, forced):
    """Draw one to four modes from 0.18 to 1.8 Hz, and an FO on or off the first."""
    count, highest = rng.integers(1, 5), min(1.8, 0.4 * fs)
    while True:
        hz = np.exp(rng.uniform(np.log(0.18), np.log(highest), count))
        if (np.diff(np.log(np.sort(hz))) > 0.3).all():
            break
    damping = np.r_[rng.uniform(2, 8), rng.uniform(4, 12, count - 1)]
    between = np.sqrt(np.sort(hz)[1:] * np.sort(hz)[:-1])

    def zeros(least, most):
        return [
            (f * rng.uniform(0.95, 1.05), rng.uniform(least, most)) for f in between
        ]

    n = round(seconds * fs)
    start = rng.integers(n // 2)
    on = [(start, start + rng.integers(n // 5, n // 2))]
    near, anywhere = hz[0] * rng.uniform(0.98, 1.02), rng.uniform(0.2, highest)
    # From -8 to 10 dB as they would read at 3 samples/s.
    snr_db = rng.uniform(-8, 10) - 10 * np.log10(fs / 3)
    return make_armax(
        fs=fs,
        modes=list(zip(hz, damping, strict=True)),
        noise_zeros=zeros(10, 30),
        input_zeros=zeros(15, 40),
        forcings=[Forcing(rng.choice([near, anywhere]), snr_db, on)] * forced,
        n_times=n,
        random_state=rng,
    )


# Name: how to draw it, and the ceilings on samples wrong and on damping RMSE.
WITH_FO = {
    "−15 dB": (reference(snr_db=-15), 100, 0.7),
    "−10 dB": (reference(snr_db=-10), 30, 0.65),
    "0 dB": (reference(), 5, 0.6),
    "10 dB": (reference(snr_db=10), 2, 0.4),
    "on throughout": (reference(on=None), 0, 0.65),
    "two bursts of 5 min, phases apart": (
        forced(Forcing(0.37, 0, [(600, 1499), (2700, 3599)], coherent=False)),
        10,
        0.6,
    ),
    "one burst of 2 min, −5 dB": (reference(snr_db=-5, on=[(2000, 2359)]), 5, 0.6),
    "two FOs 0.025 Hz apart": (
        forced(Forcing(0.37, 0, ON), Forcing(0.395, 0, [(600, 2399)])),
        None,
        1.0,
    ),
    "second and third harmonics": (
        forced(*(Forcing(0.37 * k, -5 * (k - 1), ON) for k in (1, 2, 3))),
        None,
        1.0,
    ),
    "drift of 0.01 Hz over the record": (
        forced(Forcing(0.37, 0, ON, drift=0.01)),
        None,
        1.0,
    ),
    "the same, on throughout": (forced(Forcing(0.37, 0, drift=0.01)), None, 1.0),
    "swelling and fading as sin²": (
        forced(Forcing(0.37, 0, ON, envelope=lambda x: np.sin(np.pi * x) ** 2)),
        None,
        1.0,
    ),
    "large ringdown inside the FO": (with_ringdown(reference()), None, 1.0),
    "5 % missing in runs": (with_gaps(reference()), None, 1.0),
}

WITHOUT_FO = {
    "ambient, 4.67 % mode": forced(),
    "ambient, 1 % mode": reference(forcings=[], damping=1.0),
    "ambient, 0.3 % mode": reference(forcings=[], damping=0.3),
    "a ringdown of 60 mHz": with_ringdown(forced()),
    "a step of 30 mHz": with_offset(forced(), slice(2000, None), 30.0),
    "a spike of 300 mHz": with_offset(forced(), 2000, 300.0),
}

# Name: the FO's frequency and when it is on. Each is tried at every wander and SNR.
WANDERING = {
    "beside the mode, always on": (0.5, None),
    "beside the mode, 10 minutes": (0.5, ON),
    "on the mode, 10 minutes": (0.37, ON),
    "on the mode, always on": (0.37, None),
}
