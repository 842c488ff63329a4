"""Checks on parameters and input, with errors that name the cause."""

from math import inf, isfinite
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn.utils import check_array, check_scalar

from .jit import vector_kernel
from .types import Band, Floats


def check_number(value: Any, name: str, low: float = -inf, high: float = inf) -> float:
    """Return `value` if it is a finite number strictly between the limits."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(f"{name} must be a number; got {value!r}.")
    number = float(value)
    if not (isfinite(number) and low < number < high):
        limits = [f" above {low:g}"] * isfinite(low) + [f" below {high:g}"] * isfinite(
            high
        )
        raise ValueError(
            f"{name} must be a finite number{' and'.join(limits)}; got {value!r}."
        )
    return number


def check_count(value: Any, name: str, low: int = 1) -> int:
    """Return `value` if it is an integer of at least `low`."""
    if type(value) is int and value >= low:
        return value
    return int(check_scalar(value, name, Integral, min_val=low))


def check_flag(value: Any, name: str) -> bool:
    """Return `value` if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_fs(fs: Any, carried: float | None = None) -> float:
    """Return the sampling rate, given by a parameter or carried by the batch."""
    if fs is None:
        if carried is None:
            raise ValueError(
                "fs, the sampling rate in samples per second, is missing. Pass fs=..., "
                "or start the pipeline with FOParameterEstimator(fs=...)."
            )
        return carried
    rate = check_number(fs, "fs (samples per second)", low=0)
    if carried is not None and abs(rate - carried) > 1e-6 * carried:
        raise ValueError(
            f"fs={rate:g} contradicts the {carried:g} samples/s that the step before "
            "delivers. Leave fs=None here."
        )
    return rate


def check_band(band: Any, name: str, fs: float) -> Band:
    """Return `band` as a rising pair of frequencies that `fs` can represent."""
    try:
        low, high = (float(edge) for edge in band)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be (low, high) in Hz; got {band!r}.") from None
    if not 0 <= low < high:
        raise ValueError(f"{name} must have 0 <= low < high; got {band!r}.")
    if high > fs / 2:
        raise ValueError(
            f"{name}={band!r} reaches past the Nyquist frequency, {fs / 2:g} Hz "
            f"at fs={fs:g}."
        )
    return low, high


def check_signals(X: Any) -> Floats:
    """Return a private float64 copy of `X`, one recording a row."""
    if not (type(X) is np.ndarray and X.dtype == np.float64 and X.size):
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(float), np.nan)
        X = check_array(
            X, dtype=np.float64, ensure_all_finite=False, ensure_2d=False, allow_nd=True
        )
    if X.ndim != 2 or X.shape[1] == 1:
        found = "n_features = 1, " if X.ndim == 2 else ""
        raise ValueError(
            f"X must have shape (n_records, n_times), one recording a row; got {found}"
            f"shape {X.shape}. Reshape your data with X.reshape(1, -1) for one "
            "recording, or pass X.T if time runs down the rows."
        )
    signals = np.array(X, order="C")
    if not is_finite(signals.ravel()) and np.isinf(X).any():
        row, column = np.argwhere(np.isinf(X))[0]
        raise ValueError(
            f"X contains infinity (record {row}, sample {column}). "
            "Mark a missing sample with NaN."
        )
    return signals


@vector_kernel
def is_finite(values: Floats) -> bool:
    """Tell, in one pass and with no temporary array, whether all values are finite."""
    total = 0.0
    for i in range(len(values)):
        total += values[i] * 0
    return total == 0
