"""FOs added to ambient data that was recorded, not simulated."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.signal import detrend, periodogram
from sklearn.utils import Bunch

from .._core.types import Floats
from .._core.validation import check_fs, check_signals
from ._forcing import Forcing, force, frequencies_of

# Few enough to follow a mode's peak in 25 minutes, and good to about 0.8 dB.
_BINS = 31


def add_forcing(
    ambient: Any, fs: float, forcings: Sequence[Forcing], random_state: Any = None
) -> Bunch:
    """Add FOs of known timing and local SNR to your own ambient recordings.

    Each record's ``Φx(f)`` is the mean of its periodogram over the 31 bins nearest to
    the FO. That is good to about 0.8 dB, and reads low on a peak narrower than those
    bins. The grid behind the data is unknown, so the FO is added as it is, without
    the transient that a grid would add at each edge.

    Parameters
    ----------
    ambient : array-like of shape (n_times,) or (n_records, n_times)
        NaN marks a missing sample, and stays missing.
    fs : float
        Samples per second.
    forcings : sequence of Forcing
    random_state : int or numpy.random.Generator, optional
        Draws the phases.

    Returns
    -------
    sklearn.utils.Bunch
        `X`, `ambient`, `fs`, `on_mask`, `frequency` and `phase` as from `make_armax`;
        `amplitude` and `ambient_level` have shape (n_records, n_forcings).

    Examples
    --------
    >>> import numpy as np
    >>> from skfo.datasets import Forcing, add_forcing
    >>> recording = np.random.default_rng(0).normal(size=6000)
    >>> data = add_forcing(recording, 10, [Forcing(1.2, on=[(1000, 3999)])])
    >>> data.X.shape, int(data.on_mask.sum())
    ((1, 6000), 3000)
    """
    fs = check_fs(fs)
    frequency = frequencies_of(forcings, fs)
    signals = check_signals(np.atleast_2d(ambient))
    levels = np.array([_levels(signal, fs, frequency) for signal in signals])
    return force(signals, fs, forcings, levels, np.random.default_rng(random_state))


def _levels(signal: Floats, fs: float, frequency: Floats) -> Floats:
    seen = np.flatnonzero(~np.isnan(signal))
    if len(seen) < 4 * _BINS or np.ptp(signal[seen]) == 0:
        raise ValueError(
            f"each ambient record needs at least {4 * _BINS} samples that are not "
            "missing or all equal, to estimate the spectrum that sets the SNR."
        )
    # Zeros in the gaps would spread the power of slow drifts over every frequency.
    filled = detrend(np.interp(np.arange(len(signal)), seen, signal[seen]))
    bins, density = periodogram(filled, fs, window=("tukey", 0.1))
    power = density[1:-1] * fs / 2 * len(signal) / len(seen)
    nearest = np.argsort(np.abs(bins[1:-1] - frequency[:, None]), axis=1)
    return power[nearest[:, :_BINS]].mean(axis=1)
