"""Fit the ARMAX model of one record, with its FOs as inputs."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._core.types import Band, Bools
from .._signal.autoregression import Autoregression, quadratures
from .._signal.filters import PASSBAND, downsample
from .._signal.screening import OUTLIER, prepared, regression_of, robust_fit
from .._signal.sinusoid import phasor
from ..records import Excitation, Mode, Oscillation, Record
from ._armax import ARMAX, ARMAXResults
from ._poles import modes_of
from ._start import LongFit, start_lags
from ._statespace import StateSpaceARMAX

# Electromechanical modes lie below this frequency, in Hz.
_HIGHEST_MODE = 2.0
FEWEST_SAMPLES = 500
# A tracked FO is taken out to about one part in two thousand.
_LOUDEST_DB = 65.0


class RecordFit(NamedTuple):
    """A record's model, its modes, and how many samples it set aside as outliers."""

    results: ARMAXResults
    modes: tuple[Mode, ...]
    n_outliers: int


def fit_record(
    record: Record,
    fs: float,
    mode_band: Band | None,
    order: tuple[int, int] | None,
    solver: str = "auto",
) -> RecordFit | None:
    """Fit one record at a rate that suits its modes; None if it is too short."""
    # Far above the modes, most poles would be spent on the empty part of the spectrum.
    highest = max(_HIGHEST_MODE, mode_band[1] if mode_band else 0)
    factor = max(int(fs * PASSBAND / (2 * highest) + 1e-3), 1)
    rate = fs / factor
    lowest = min(0.1, fs / 30, mode_band[0] if mode_band else np.inf)
    band = (lowest, rate / 2 * (PASSBAND if factor > 1 else 1))

    signal = downsample(prepared(record.signal), factor)
    n, n_seen = len(signal), int(np.count_nonzero(~np.isnan(signal)))
    if n_seen < FEWEST_SAMPLES:
        return None
    # The anti-alias filter leaves nothing of an FO above this.
    limit = rate / 2 * (2 - PASSBAND)
    fos = [fo for fo in record.oscillations + record.faint if fo.frequency < limit]
    excitations = [excitation_of(fo, len(record.signal), fs) for fo in fos]
    drives = [u / max(np.abs(u).max(), 1e-300) for x in excitations for u in x.inputs]
    inputs = np.array(
        [downsample(u, factor) for u in quadratures(drives, len(record.signal))]
    )
    inputs = inputs.reshape(-1, n)
    edges = _edges(excitations, len(record.signal), factor)

    lags = max(start_lags(n_seen, rate), 2 * max(order or (0,)))
    base = regression_of(signal, lags)
    if edges.any():
        base = Autoregression(base.values, base.skipped | edges, lags)
    if base.n_rows < 3 * lags:
        return None
    taken = [
        pair for x in excitations for pair in zip(x.fitted_at, x.levels, strict=False)
    ]
    hz, levels = (
        np.array([pair for pair in taken if pair[0] < rate / 2]).reshape(-1, 2).T
    )
    fit, outliers = robust_fit(
        base, inputs, hidden=(2 * np.pi / rate * hz, levels / factor)
    )
    long_fit = LongFit(fit.regression)
    start = long_fit.best if order is None else long_fit.at_order(*order)

    fitted_at = [hz for x in excitations for hz in x.fitted_at if hz < rate / 2]
    if fit.regression.n_rows < 3 * len(fitted_at) + 2 * (len(inputs) + lags):
        return None
    armax = partial(
        ARMAX,
        np.where(np.isnan(signal), np.nan, fit.regression.values),
        inputs.T if fos else None,
        order=(len(start.ar), len(start.ma)),
        fitted_at=2 * np.pi / rate * np.array(fitted_at),
    )
    model = armax(restarts=edges | outliers)
    params = model.with_gains(start.ar, start.ma)
    # The long autoregression could not judge the samples just after an edge or a gap.
    unjudged = (np.abs(model.errors(params)) > OUTLIER * np.sqrt(fit.variance)) & (
        fit.regression.rows == 0
    )
    if 0 < unjudged.sum() < 0.01 * n:
        outliers |= unjudged
        model = armax(restarts=edges | outliers)
    if solver == "statespace":
        results = StateSpaceARMAX(model).fit(params)
    else:
        results = model.fit(params, warn_convergence=False)
    modes = modes_of(results, rate, band, long_fit)
    loudest = max((on.snr_db for fo in fos for on in fo.segments), default=0)
    if loudest > _LOUDEST_DB or (fos and results.sigma2 < 1e-11 * np.nanvar(signal)):
        # What is left under such FOs is the error of removing them, not the grid.
        modes = ()
    return RecordFit(results, modes, int(outliers.sum()))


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
