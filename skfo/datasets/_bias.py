"""The paper's study of how weak an FO can be and still bias a mode meter."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.types import Band, Floats
from .._core.validation import check_count, check_number
from ..modes import ARMAXModeMeter
from ..records import RecordWarning
from ._forcing import Forcing


def bias_study(
    simulate: Callable[..., Bunch],
    frequencies: Sequence[float],
    *,
    mode_band: Band,
    snrs_db: Sequence[float] = (-35, -30, -25, -20, -15, -10, -5, 0),
    tolerance: float = 0.5,
    on: Sequence[tuple[int, int]] | None = None,
    n_records: int = 30,
    n_jobs: int | None = None,
    random_state: Any = None,
) -> Bunch:
    """Find ``SNR_min``, the least local SNR at which an FO biases an ARMA mode meter.

    Each simulated record is measured with and without the FO. The bias is the median
    change in damping, so the meter's own error cancels; a mode that the FO hides
    counts as a damping of 0.

    Parameters
    ----------
    simulate : callable
        The system: `make_reference`, or `make_armax` or `make_state_space` with the
        model bound by `functools.partial`. It is called with `n_records`, `forcings`
        and `random_state`.
    frequencies : sequence of float
        The FO frequencies to try, in Hz.
    mode_band : (float, float)
        The band, in Hz, of the mode to measure.
    snrs_db : sequence of float, default=-35 to 0 in steps of 5
        The SNRs to try.
    tolerance : float, default=0.5
        The largest harmless bias, in points of damping.
    on : sequence of (int, int), optional
        When the FO is on, as in `Forcing`; by default always.
    n_records : int, default=30
        Trials at each frequency and SNR.
    n_jobs : int, optional
        Processes to spread the records over.
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    sklearn.utils.Bunch
        min_snr_db : float
            The least of `snrs_db` that biases the meter at any frequency, for
            `SegmentPairer`. It comes with a warning if `snrs_db` does not bracket it,
            and is NaN if none of them biases the meter.
        bias : pandas.DataFrame
            In points of damping, with a row for each SNR and a column for each
            frequency.

    See Also
    --------
    min_segment_length : The shortest on-segment that can reach this SNR.

    Examples
    --------
    >>> from skfo.datasets import make_reference
    >>> from skfo.datasets import bias_study
    >>> bias_study(
    ...     make_reference,
    ...     [0.37],
    ...     mode_band=(0.3, 0.45),
    ...     snrs_db=[-45, -15],
    ...     n_records=5,
    ...     random_state=0,
    ... ).min_snr_db
    -15.0
    """
    check_number(tolerance, "tolerance", low=0)
    check_count(n_records, "n_records")
    bias = pd.DataFrame(
        np.nan,
        _axis(snrs_db, "snrs_db", "snr_db"),
        _axis(frequencies, "frequencies", "frequency_hz"),
    )
    # One seed gives every case the same ambient noise.
    seed = int(np.random.default_rng(random_state).integers(2**32))

    def damping(forcings: list[Forcing]) -> Floats:
        data = simulate(n_records=n_records, forcings=forcings, random_state=seed)
        meter = ARMAXModeMeter(data.fs, mode_band=mode_band, n_jobs=n_jobs)
        with warnings.catch_warnings(action="ignore", category=RecordWarning):
            return meter.predict(data.X)[:, 1]

    unforced = damping([])
    if np.isnan(unforced).mean() >= 0.5:
        raise ValueError(
            f"even without an FO, most records show no mode in mode_band={mode_band!r}."
        )
    for snr_db in bias.index:
        for hz in bias.columns:
            forced = np.nan_to_num(damping([Forcing(hz, snr_db, on)]))
            bias.loc[snr_db, hz] = np.nanmedian(forced - unforced)

    biased = (bias.abs() > tolerance).any(axis="columns")
    if not biased.any():
        warnings.warn("no SNR tried biases the meter; try higher ones.", stacklevel=2)
    elif biased.iloc[0]:
        warnings.warn("the least SNR tried biases the meter; try lower.", stacklevel=2)
    return Bunch(min_snr_db=float(bias.index[biased].min()), bias=bias)


def _axis(values: Any, parameter: str, label: str) -> pd.Index:
    if np.ndim(values) != 1 or len(values) == 0:
        raise ValueError(f"{parameter} must be a list of numbers; got {values!r}.")
    numbers = [check_number(value, f"each of {parameter}") for value in values]
    return pd.Index(np.unique(numbers), name=label)
