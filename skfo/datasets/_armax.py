"""Records from an ARMAX system, the reference scenario among them."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import freqz, lfilter
from sklearn.utils import Bunch

from .._core.types import Floats
from .._core.validation import check_count, check_fs, check_number
from ._forcing import Forcing, force, frequencies_of

Roots = Sequence[tuple[float, float]]


def make_armax(
    n_records: int = 1,
    *,
    fs: float,
    modes: Roots,
    noise_zeros: Roots = (),
    input_zeros: Roots = (),
    forcings: Sequence[Forcing] = (),
    n_times: int = 4500,
    noise_variance: float = 1.0,
    random_state: Any = None,
) -> Bunch:
    """Simulate ``y = C/A e + B/A u``, with white noise ``e`` and forcing ``u``.

    Parameters
    ----------
    n_records : int, default=1
    fs : float
        Samples per second.
    modes, noise_zeros, input_zeros : sequence of (float, float)
        The complex root pairs of ``A``, ``C`` and ``B``, each as (Hz, damping %).
        The first of `modes` is the one to be measured.
    forcings : sequence of Forcing
        The FOs; none by default.
    n_times : int, default=4500
    noise_variance : float, default=1.0
        Of ``e``.
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    sklearn.utils.Bunch
        X : ndarray of shape (n_records, n_times)
            The signals. `ambient` holds the same without the FOs.
        fs : float
            Samples per second.
        on_mask : bool ndarray of shape (n_records, n_times)
            True where an FO is on: the `y` of a pipeline that ends at the segments.
        modes : ndarray of shape (n_records, 2)
            Hz and damping % of the first mode: the `y` of a whole pipeline.
        frequency, amplitude, ambient_level : ndarray of shape (n_forcings,)
            Each FO's frequency, steady output amplitude and ``Φx(f)``.
        phase : ndarray of shape (n_records, n_forcings)
            Of each FO at the output, at the first sample.
        ar, ma, exo : ndarray
            The polynomials ``A``, ``C`` and ``B``.

    Examples
    --------
    >>> from skfo.datasets import Forcing, make_armax
    >>> data = make_armax(2, fs=10, modes=[(0.7, 5)], forcings=[Forcing(1.2)])
    >>> data.X.shape, data.modes[0].tolist()
    ((2, 4500), [0.7, 5.0])
    """
    fs = check_fs(fs)
    check_count(n_records, "n_records")
    check_count(n_times, "n_times", 2)
    noise = np.sqrt(check_number(noise_variance, "noise_variance", low=0))
    if len(modes) == 0:
        raise ValueError("modes must hold at least one (Hz, damping %) pair.")
    ar, ma, exo = (_polynomial(r, fs) for r in (modes, noise_zeros, input_zeros))
    rng = np.random.default_rng(random_state)

    slowest = min(2 * np.pi * hz * damping / 100 for hz, damping in modes)
    warm_up = int(np.ceil(10 * fs / slowest))
    shocks = rng.normal(scale=noise, size=(n_records, warm_up + n_times))
    ambient = lfilter(ma, ar, shocks)[:, warm_up:].copy()

    frequency = frequencies_of(forcings, fs)
    data = force(
        ambient,
        fs,
        forcings,
        noise**2 * np.abs(freqz(ma, ar, frequency, fs=fs)[1]) ** 2,
        rng,
        respond=partial(lfilter, exo, ar),
        gains=freqz(exo, ar, frequency, fs=fs)[1],
        margin=warm_up,
    )
    truth = np.tile(np.asarray(modes[0], dtype=float), (n_records, 1))
    return Bunch(**data, modes=truth, ar=ar, ma=ma, exo=exo)


def make_reference(
    n_records: int = 1,
    *,
    snr_db: float = 0.0,
    frequency: float = 0.37,
    on: Sequence[tuple[int, int]] | None = ((1535, 3334),),
    forcings: Sequence[Forcing] | None = None,
    damping: float = 4.67,
    n_times: int = 4500,
    random_state: Any = None,
) -> Bunch:
    """Simulate the reference scenario: an FO on top of a 0.372 Hz mode.

    It stands in for the low-order minniWECC model of Dosiek, Karn and Liu, whose
    coefficients are not published: bus frequency deviation in mHz at 3 samples/s,
    with their mode, noise variance and ambient level at the FO's frequency.

    Parameters
    ----------
    n_records : int, default=1
    snr_db, frequency, on
        The FO, as in `Forcing`; ``on=None`` is an FO that has always been on.
    forcings : sequence of Forcing, optional
        FOs to take that one's place; ``[]`` gives ambient records.
    damping : float, default=4.67
        Of the 0.372 Hz mode, in percent.
    n_times : int, default=4500
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    sklearn.utils.Bunch
        As from `make_armax`.

    Examples
    --------
    >>> from skfo.datasets import make_reference
    >>> make_reference().ambient_level.round(1)
    array([12.5])
    """
    return make_armax(
        n_records,
        fs=3.0,
        modes=[(0.372, damping), (0.218, 8.0), (0.624, 8.0)],
        noise_zeros=[(0.28, 15.0), (0.54, 12.0)],
        input_zeros=[(0.27, 30.0), (0.55, 30.0)],
        forcings=[Forcing(frequency, snr_db, on)] if forcings is None else forcings,
        n_times=n_times,
        noise_variance=0.16,
        random_state=random_state,
    )


def _polynomial(roots: Roots, fs: float) -> Floats:
    polynomial = np.ones(1)
    for hz, damping in roots:
        omega = 2 * np.pi * check_number(hz, "a root's frequency", 0, fs / 2) / fs
        ratio = check_number(damping, "a root's damping in %", 0, 100) / 100
        radius = np.exp(-omega * ratio / np.sqrt(1 - ratio**2))
        polynomial = np.convolve(
            polynomial, [1, -2 * radius * np.cos(omega), radius**2]
        )
    return polynomial
