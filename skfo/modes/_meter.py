"""The last step: the grid's modes, with the FOs taken as inputs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._core.containers import as_records, is_ragged
from .._core.orientation import check_orientation
from .._core.step import Step, map_records, screen
from .._core.types import Band, Bools, Floats
from .._core.validation import check_band, check_fs
from ..records import Record, Records
from ._armax import ARMAXResults, check_order
from ._caveats import caveats, qualified
from ._fit import FEWEST_SAMPLES
from ._likelihood import mean_score
from ._poles import dominant
from ._rates import fit_record


class ARMAXModeMeter(Step):
    """Estimate modes from the poles of ``A(q) y = B(q) u + C(q) e``.

    The input ``u`` is each FO, gated by its on-segments. Without an FO, and on a plain
    array, this is the ARMA mode meter. Spikes, steps and faults are set aside, and the
    ringdown after them is used. A record sampled at 10 samples/s or more is first
    brought down to about 5, which shows the modes up to 2 Hz or a little more. If
    `mode_band` reaches higher, the faster modes come from a second fit at a higher
    rate, for which the peaks of the slow ones are filtered flat.

    Parameters
    ----------
    fs : float, optional
        Samples per second; needed only on a plain array.
    mode_band : (float, float), optional
        The band, in Hz, whose mode of most energy `predict` returns. By default
        every mode competes.
    order : "auto" or (int, int), default="auto"
        The degrees of ``A`` and ``C``; ``"auto"`` chooses them by penalised
        likelihood.
    solver : {"auto", "statespace"}, default="auto"
        ``"statespace"`` leaves the final fit to statsmodels' own Kalman filter. It is
        a few hundred times slower, and serves as a check on the default.
    n_jobs : int, optional
        Processes to spread the records over, as in scikit-learn.

    Attributes
    ----------
    modes_ : pandas.DataFrame
        Every mode of every fitted record: `record`, `frequency_hz`, `damping_pct`,
        the 95 % limits of both, and its share of the `energy`.
    results_ : list of ARMAXResults or None
        Each record's statsmodels results, with `params`, `bse`, `bic` and `summary()`.
        Of two fits, this is the one with the dominant mode, or else the faster.
    records_ : Records
        The fitted batch.

    Examples
    --------
    >>> from skfo import ARMAXModeMeter
    >>> from skfo.datasets import make_reference
    >>> X = make_reference(forcings=[], n_times=45_000, random_state=0).X
    >>> ARMAXModeMeter(fs=3.0, mode_band=(0.3, 0.45)).fit_predict(X)[0, 0].round(2)
    np.float64(0.37)
    """

    _stage = "measured"
    _needs = ("detected", "ycos", "located", "paired")

    def __init__(
        self,
        fs: float | None = None,
        *,
        mode_band: Band | None = None,
        order: str | tuple[int, int] = "auto",
        solver: str = "auto",
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.mode_band = mode_band
        self.order = order
        self.solver = solver
        self.n_jobs = n_jobs

    @property
    def modes_(self) -> pd.DataFrame:
        return self.records_.mode_table()

    @property
    def results_(self) -> list[ARMAXResults | None]:
        fits = (record.model for record in self.records_)
        return [None if fit is None else fit.results for fit in fits]

    def predict(self, X: Any) -> Floats:
        """Return Hz and damping % of each record's dominant mode, or NaN."""
        return self._predictions(self._analyse(X))

    def fit_predict(self, X: Any, y: Any = None) -> Floats:
        """Fit, and return the dominant modes that the fit found."""
        return self._predictions(self.fit(X).records_)

    def score(self, X: Any, y: Any = None) -> float:
        """Score the models of `X`; higher is better.

        With `y`, the true modes in shape (n_records, 2), this is minus
        `skfo.metrics.mode_error`. With the true on-masks as `y`, it is their
        `skfo.metrics.overlap` with the on-segments that the steps before have found.
        Without `y`, it is the mean log-likelihood per sample that the models gain over
        white noise, less a BIC penalty for every fitted number. A record with no mode
        in the band scores −10, below any other.
        """
        if y is not None:
            from ..metrics import mode_error, overlap

            if is_ragged(y) or np.atleast_1d(y).shape[-1] > 2:
                return overlap(y, _on_masks(as_records(X)))
            return -mode_error(y, self.predict(X))
        records = self._analyse(X)
        fits = [r.model if dominant(r.modes, self.mode_band) else None for r in records]
        return mean_score(tuple(records), fits)

    def _predictions(self, records: Records) -> Floats:
        modes = (dominant(record.modes, self.mode_band) for record in records)
        return np.array(
            [(m.frequency, m.damping) if m else (np.nan,) * 2 for m in modes]
        )

    def _run(self, records: Records) -> Records:
        fs = check_fs(self.fs, records.fs)
        if "detected" not in records.stages:
            check_orientation(records)
        band = (
            None
            if self.mode_band is None
            else check_band(self.mode_band, "mode_band", fs)
        )
        automatic = isinstance(self.order, str) and self.order == "auto"
        order = None if automatic else check_order(self.order)
        if self.solver not in ("auto", "statespace"):
            raise ValueError(
                f"solver must be 'auto' or 'statespace'; got {self.solver!r}."
            )
        work = partial(
            _measure,
            fs=fs,
            mode_band=band,
            order=order,
            solver=self.solver,
            searched=records.band,
        )
        return self._advance(records, map_records(work, records, self.n_jobs), fs=fs)


def _measure(
    record: Record,
    fs: float,
    mode_band: Band | None,
    order: tuple[int, int] | None,
    solver: str,
    searched: Band | None,
) -> Record:
    record = screen(record, min_samples=2)
    if not record.usable:
        return record
    fit = fit_record(record, fs, mode_band, order, solver)
    if fit is None:
        return record.noting(
            "too short to measure damping: that takes "
            f"{FEWEST_SAMPLES} samples at the rate of the fit, in long enough runs."
        )
    # The fit may have taken an undecided line as an input, as if it were forced. A fit
    # without such inputs tells what damping the line has if it is natural.
    if_natural = fit
    if record.undecided and record.faint:
        sure_fos_only = replace(record, faint=())
        if_natural = fit_record(sure_fos_only, fs, mode_band, order, solver) or fit
    record = replace(record, modes=fit.modes, model=fit)
    record = qualified(record, if_natural.modes, fs, searched)
    notes = caveats(record, dominant(record.modes, mode_band), mode_band, searched, fs)
    return replace(record, notes=(*record.notes, *fit.notes, *notes))


def _on_masks(records: Records) -> list[Bools]:
    if "paired" not in records.stages:
        raise ValueError(
            "y must be the true modes, in shape (n_records, 2): no step before this "
            "one finds on-segments that on-masks could score."
        )
    return [record.on_mask for record in records]
