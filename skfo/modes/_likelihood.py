"""A score for models of a record that needs no truth."""

from collections.abc import Sequence

import numpy as np

from .._core.step import screen
from .._signal.filters import downsample
from ..records import Record, Records
from ._fit import RecordFit
from ._rates import fit_record

# The score of a record without a model. White noise scores 0, and a fitted model is
# never given less than half of this.
WORST_SCORE = -10.0
# What a sample costs, in nats, that was set aside as an outlier. Were it free, a model
# would gain by setting aside whatever it fits badly.
_OUTLIER_COST = 15.0


def record_score(record: Record, fit: RecordFit | None) -> float:
    """Return the penalised log-likelihood per sample, less that of white noise.

    Every number fitted to the record costs half the logarithm of its length, as in
    the BIC: the model's coefficients and each FO's frequencies, envelope and edges.
    """
    if fit is None:
        return WORST_SCORE
    results, n_times = fit.results, len(record.signal)
    n_seen = np.count_nonzero(~np.isnan(results.model.endog))
    n_params = sum(results.model.order)
    for fo in record.oscillations + record.faint:
        n_phasors = len(fo.excitation.fitted_at if fo.excitation else fo.segments)
        n_edges = sum((on.start > 0) + (on.stop < n_times - 1) for on in fo.segments)
        n_frequencies = len(fo.segments)
        n_params += 2 * n_phasors + n_frequencies + n_edges
    penalty = n_params / 2 * np.log(n_seen) + _OUTLIER_COST * fit.n_outliers
    # Downsampling and flattening remove variance, and the model gets no credit for it.
    signal = (
        results.model.endog if fit.flattened else downsample(record.signal, fit.factor)
    )
    white = -(1 + np.log(2 * np.pi * np.nanvar(signal))) / 2
    # Samples that only restart the filter are charged the mean cost of the others.
    score = results.llf / results.nobs - penalty / n_seen - white
    return float(max(score, WORST_SCORE / 2))


def likelihood_score(records: Records) -> float:
    """Return the mean `record_score` of a batch whose on-segments are known."""
    if "detected" not in records.stages or records.fs is None:
        raise ValueError(
            "Without FOParameterEstimator there is no model to score; pass the true "
            "on-masks as y."
        )
    usable = [screen(record, 2) for record in records]
    fits = [fit_record(r, records.fs, None, None) if r.usable else None for r in usable]
    return mean_score(usable, fits)


def mean_score(records: Sequence[Record], fits: Sequence[RecordFit | None]) -> float:
    """Return the mean `record_score`."""
    scores = [record_score(*pair) for pair in zip(records, fits, strict=True)]
    return float(np.mean(scores))
