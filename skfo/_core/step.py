"""What all pipeline steps share: validation, order, the loop over records."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, ClassVar, Self

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from ..records import Record, Records, RecordWarning
from .containers import as_frame, is_ragged
from .containers import as_records as as_records

STEP_NAMES = {
    "cleaned": "SignalCleaner",
    "detected": "FOParameterEstimator",
    "ycos": "YcosTransformer",
    "located": "a locator such as PELTChangepointLocator",
    "paired": "SegmentPairer",
    "refined": "LikelihoodRefiner",
    "measured": "ARMAXModeMeter",
}
_LOST_ON_THE_WAY = (
    " If that is done, another step has turned the batch into a plain array. To smooth "
    "ycos, wrap that step as skfo.YcosFilter(step)."
)


class Step(BaseEstimator):
    """A stateless estimator that turns one `Records` into the next.

    A subclass names its `_stage`, lists the stages it `_needs`, and writes `_run`.
    """

    _stage: ClassVar[str]
    # Stages that must have run, unless the input is raw and the step `_works_alone`.
    _needs: ClassVar[tuple[str, ...]] = ()

    def fit(self, X: Any, y: Any = None) -> Self:
        """Analyse the records and describe them in the fitted attributes.

        Parameters
        ----------
        X : Records or array-like of shape (n_records, n_times)
            One recording a row, or a list of recordings of any lengths. NaN marks a
            missing sample.
        y : ignored
            The truth is only ever used for scoring.
        """
        self.records_ = self._analyse(X)
        if type(X) in (np.ndarray, Records):
            # Looking for column names costs as much as the locator's whole search.
            self.n_features_in_ = X.shape[1]
            self.__dict__.pop("feature_names_in_", None)
        elif is_ragged(X):
            self.n_features_in_ = max(map(len, X))
            self.__dict__.pop("feature_names_in_", None)
        else:
            validate_data(self, X, skip_check_array=True)
        return self

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and name[0] != "_" and "records_" not in vars(self):
            raise NotFittedError(
                f"{type(self).__name__} has no {name} until it is fitted."
            )
        return super().__getattribute__(name)

    def _analyse(self, X: Any) -> Records:
        before = as_records(X)
        self._check_order(before.stages)
        after = self._run(before)
        for index, (old, new) in enumerate(zip(before, after, strict=True)):
            for note in new.notes[len(old.notes) :]:
                label = "" if after.index is None else f" ({after.index[index]})"
                warnings.warn(
                    f"record {index}{label}: {note}", RecordWarning, stacklevel=3
                )
        return after

    def _run(self, records: Records) -> Records:
        raise NotImplementedError

    def _check_order(self, stages: tuple[str, ...]) -> None:
        if not stages:
            return
        name, order = type(self).__name__, list(STEP_NAMES)
        if order.index(stages[-1]) >= order.index(self._stage):
            raise ValueError(
                f"{name} cannot follow {STEP_NAMES[stages[-1]]}. The order is: "
                f"{', '.join(STEP_NAMES.values())}."
            )
        missing = [STEP_NAMES[stage] for stage in self._needs if stage not in stages]
        if missing and not self._works_alone(stages):
            raise ValueError(
                f"{name} is missing a step before it: add {', then '.join(missing)}."
                + ("" if "detected" in stages else _LOST_ON_THE_WAY)
            )

    def _works_alone(self, stages: tuple[str, ...]) -> bool:
        return stages == ("cleaned",)

    @staticmethod
    def _row(record: Record) -> np.ndarray:
        """Return the step's own output for one record."""
        return record.signal

    def _advance(
        self, records: Records, results: Sequence[Record], **changes: Any
    ) -> Records:
        """Return the next batch."""
        stages = (*records.stages, self._stage)
        return replace(
            records, _records=tuple(results), _row=self._row, stages=stages, **changes
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        return tags


class TransformStep(TransformerMixin, Step):
    """A step that others can follow."""

    def transform(self, X: Any) -> Records:
        """Analyse the records in `X`; nothing carries over from `fit`."""
        return self._output(self._analyse(X), X)

    def fit_transform(self, X: Any, y: Any = None) -> Records:
        """Fit, and return the batch that the fit made."""
        return self._output(self.fit(X).records_, X)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what `transform` and `fit_transform` return.

        Parameters
        ----------
        transform : {"default", "pandas"}, optional
            ``"default"`` is a `Records`. ``"pandas"`` is the step's own output as a
            table with the input's labels; unless it is altered, the next step finds
            the whole batch in it. None changes nothing.
        """
        if transform not in (None, "default", "pandas"):
            raise ValueError(
                f"transform must be 'default' or 'pandas'; got {transform!r}."
            )
        if transform is not None:
            # Under this name, scikit-learn's `clone` copies the setting.
            self._sklearn_output_config = {"transform": transform}
        return self

    def _output(self, records: Records, X: Any) -> Any:
        wanted = vars(self).get("_sklearn_output_config", {}).get("transform")
        return as_frame(records, X) if wanted == "pandas" else records


def screen(record: Record, min_samples: int) -> Record:
    """Mark a record that is flat, missing or too short as unusable, with the reason."""
    if not record.usable:
        return record
    seen = record.signal[~np.isnan(record.signal)]
    if len(seen) == 0:
        reason = "every sample is missing"
    elif len(seen) < min_samples:
        reason = f"it is too short ({len(seen)} samples; {min_samples} are needed)"
    elif np.ptp(seen) <= 4 * np.spacing(abs(seen[0])):
        reason = "it is flat"
    elif not 1e-60 < np.ptp(seen) < 1e60:
        reason = f"its range, {np.ptp(seen):.0e}, is beyond safe arithmetic"
    else:
        return record
    return give_up(record, reason)


def give_up(record: Record, reason: str) -> Record:
    """Mark a record as unusable, so that later steps pass over it."""
    unusable = replace(record, oscillations=(), usable=False)
    return unusable.noting(f"cannot be analysed because {reason}.")


def map_records(
    work: Callable[[Record], Record],
    records: Records,
    n_jobs: int | None,
    *,
    ycos: bool = False,
) -> list[Record]:
    """Apply `work` to each record, on `n_jobs` processes, with `ycos` or not."""
    jobs = min(effective_n_jobs(n_jobs), len(records))
    if jobs <= 1:
        return [work(record) for record in records]
    # A record takes milliseconds, so each task carries many.
    parts = np.array_split(np.arange(len(records)), min(len(records), 8 * jobs))
    sent = records if ycos else records.map(_without_ycos)
    done = Parallel(n_jobs=jobs)(delayed(_changes)(work, tuple(sent[p])) for p in parts)
    pairs = zip(records, chain.from_iterable(done), strict=True)
    return [replace(record, **changes) for record, changes in pairs]


def _without_ycos(record: Record) -> Record:
    lighter = tuple(replace(fo, ycos=None) for fo in record.oscillations)
    return replace(record, oscillations=lighter)


def _changes(
    work: Callable[[Record], Record], records: Sequence[Record]
) -> list[dict[str, Any]]:
    """Return only the fields that `work` changes, so that less has to travel back."""
    return [
        {
            name: new
            for name, new in vars(work(old)).items()
            if new is not vars(old)[name]
        }
        for old in records
    ]
