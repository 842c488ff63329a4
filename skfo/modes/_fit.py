"""Fit the ARMAX model of one record at one rate, with its FOs as inputs.

The record is downsampled. A long autoregression then finds the outliers, the order and
the starting coefficients (`_start`), `ARMAX` maximises the likelihood from there, and
its poles are judged as modes (`_poles`).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.types import Bools, Floats
from .._signal.autoregression import Autoregression, Fit, quadratures
from .._signal.filters import PASSBAND, downsample
from .._signal.screening import OUTLIER, prepared, regression_of, robust_fit
from .._signal.sinusoid import phasor
from ..records import Excitation, Mode, Oscillation, Record
from ._armax import ARMAX, ARMAXResults
from ._poles import modes_of
from ._start import LongFit, start_lags
from ._statespace import StateSpaceARMAX

# A record with fewer samples than this, at the rate of the fit, gets no model.
FEWEST_SAMPLES = 500
# Nor does one whose gaps and FO edges leave the long autoregression fewer rows than
# this for each lag (a rule of thumb).
_ROWS_PER_LAG = 3
# Wild errors at over this share of the samples are misfit, not faults (also a rule of
# thumb).
_MOST_LATE_OUTLIERS = 0.01
# The model of a tracked FO matches it to about one part in 2,000 of its amplitude, or
# 66 dB. Above this local SNR, the mismatch is as loud as the ambient noise.
_LOUDEST_DB = 65.0
# Prediction errors under this share of the signal's variance mean that it holds FOs and
# no ambient noise. It is a hundred times the floor that `Autoregression` puts there.
_LEAST_NOISE = 1e-11


class RecordFit(NamedTuple):
    """A record's model and its modes.

    The model is of the record downsampled by `factor`, and sets `n_outliers` of those
    samples aside. `energy` is the variance of which each mode's energy is a share.
    Where `_rates` has made two fits, `modes`, `energy`, `converged` and `notes` speak
    for both, and the model may be of the record with its slow modes `flattened`.
    """

    results: ARMAXResults
    modes: tuple[Mode, ...]
    n_outliers: int
    factor: int
    energy: float
    converged: bool
    flattened: bool = False
    notes: tuple[str, ...] = ()


class Downsampled(NamedTuple):
    """A record at the `rate` of its fit, which is ``fs / factor``.

    `fos` are the FOs that can show at that rate. Each waveform of their `excitations`
    gives two rows of `inputs`, a cosine and a sine. `edges` marks where they switch.
    """

    factor: int
    rate: float
    signal: Floats
    fos: list[Oscillation]
    excitations: list[Excitation]
    inputs: Floats
    edges: Bools

    @property
    def n_seen(self) -> int:
        return int(np.count_nonzero(~np.isnan(self.signal)))

    @property
    def highest(self) -> float:
        """The Hz up to which the spectrum is the record's own."""
        return self.rate / 2 * (PASSBAND if self.factor > 1 else 1)


def downsampled(record: Record, fs: float, factor: int) -> Downsampled:
    """Bring the signal, less its spikes and trend, and its FOs to a lower rate."""
    rate, n_times = fs / factor, len(record.signal)
    signal = downsample(prepared(record.signal), factor)
    # The anti-alias filter leaves nothing of an FO above this.
    limit = rate / 2 * (2 - PASSBAND)
    fos = [fo for fo in record.oscillations + record.faint if fo.frequency < limit]
    excitations = [excitation_of(fo, n_times, fs) for fo in fos]
    drives = [u / max(np.abs(u).max(), 1e-300) for x in excitations for u in x.inputs]
    inputs = np.array([downsample(u, factor) for u in quadratures(drives, n_times)])
    inputs = inputs.reshape(-1, len(signal))
    edges = _edges(excitations, n_times, factor)
    return Downsampled(factor, rate, signal, fos, excitations, inputs, edges)


def fit_at_rate(
    data: Downsampled, lowest: float, order: tuple[int, int] | None, solver: str
) -> RecordFit | None:
    """Fit the model, and list its modes from `lowest` Hz up; None if too short."""
    if data.n_seen < FEWEST_SAMPLES:
        return None
    rate, inputs = data.rate, data.inputs
    lags = max(start_lags(data.n_seen, rate), 2 * max(order or (0,)))
    if (found := long_autoregression(data, lags)) is None:
        return None
    long_ar, outliers = found
    regression = long_ar.regression
    fitted_at = [hz for x in data.excitations for hz in x.fitted_at if hz < rate / 2]
    # Each sinusoid is two unknowns, and needs a row to spare; the others need two each.
    if regression.n_rows < 3 * len(fitted_at) + 2 * (len(inputs) + lags):
        return None
    long_fit = LongFit(regression)
    start = long_fit.best if order is None else long_fit.at_order(*order)

    armax = partial(
        ARMAX,
        # The regression's values have their steps levelled, but also their gaps filled.
        np.where(np.isnan(data.signal), np.nan, regression.values),
        inputs.T if data.fos else None,
        order=(len(start.ar), len(start.ma)),
        fitted_at=2 * np.pi / rate * np.array(fitted_at),
    )
    model = armax(restarts=data.edges | outliers)
    params = model.with_gains(start.ar, start.ma)
    # The long autoregression has no rows for the samples just after an edge or a gap,
    # so outliers among those show only now.
    unjudged = regression.rows == 0
    wild = np.abs(model.errors(params)) > OUTLIER * np.sqrt(long_ar.variance)
    late_outliers = unjudged & wild
    if 0 < late_outliers.sum() < _MOST_LATE_OUTLIERS * len(data.signal):
        outliers |= late_outliers
        model = armax(restarts=data.edges | outliers)
    if solver == "statespace":
        results = StateSpaceARMAX(model).fit(params)
    else:
        results = model.fit(params, warn_convergence=False)

    modes, energy = modes_of(results, rate, (lowest, data.highest), long_fit)
    if _is_drowned(data, results.sigma2):
        modes = ()
    n_outliers = int(outliers.sum())
    return RecordFit(results, modes, n_outliers, data.factor, energy, results.converged)


def long_autoregression(data: Downsampled, lags: int) -> tuple[Fit, Bools] | None:
    """Return the fit, with the FOs as inputs, and its outliers; None if too short."""
    base = regression_of(data.signal, lags)
    if data.edges.any():
        base = Autoregression(base.values, base.skipped | data.edges, lags)
    if base.n_rows < _ROWS_PER_LAG * lags:
        return None
    varying = [x for x in data.excitations if x.is_varying]
    if not varying:
        return robust_fit(base, data.inputs)
    # Following a varying FO takes the ambient noise out of the DFT bins around it,
    # so that noise is put back. Downsampling divides its level by the factor.
    hz = np.array([hz for x in varying for hz in x.fitted_at])
    levels = np.array([level for x in varying for level in x.levels])
    kept = hz < data.rate / 2
    hidden = 2 * np.pi / data.rate * hz[kept], levels[kept] / data.factor
    return robust_fit(base, data.inputs, hidden=hidden)


def _is_drowned(data: Downsampled, noise_variance: float) -> bool:
    """Tell whether what is left under the FOs is only the error of removing them."""
    if not data.fos:
        return False
    loudest = max((on.snr_db for fo in data.fos for on in fo.segments), default=0)
    seen = data.signal[~np.isnan(data.signal)]
    noise_free = noise_variance < _LEAST_NOISE * seen.var()
    return bool(loudest > _LOUDEST_DB or noise_free)


def excitation_of(fo: Oscillation, n_times: int, fs: float) -> Excitation:
    """Return an FO's own excitation, or else a steady cosine over each segment."""
    if fo.excitation is not None:
        return fo.excitation
    gated = np.zeros(n_times, dtype=complex)
    for on in fo.segments:
        carrier = phasor(on.start, on.stop + 1, 2 * np.pi * on.frequency / fs, 0.0)
        gated[on.start : on.stop + 1] = on.amplitude * np.exp(1j * on.phase) * carrier
    edges = (edge for on in fo.segments for edge in (on.start, on.stop + 1))
    return Excitation((gated,), tuple(on.frequency for on in fo.segments), tuple(edges))


def _edges(excitations: list[Excitation], n_times: int, factor: int) -> Bools:
    """Mark the samples, after downsampling, around which an FO switches."""
    edges = np.zeros(-(-n_times // factor), dtype=bool)
    # An edge may be a sample off; downsampling smears it, and the record's ends.
    margin = 1 if factor == 1 else 3
    if factor > 1:
        edges[:margin] = edges[-margin:] = True
    for edge in (edge for excitation in excitations for edge in excitation.edges):
        if 0 < edge < n_times:
            edges[max(edge // factor - margin, 0) : edge // factor + margin] = True
    return edges
