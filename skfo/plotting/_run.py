"""Put one record through a user's pipeline, as far as a picture needs."""

import warnings
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from .._core.step import STEP_NAMES, Step, as_records
from .._core.validation import check_count
from ..records import Records, RecordWarning


def steps_of(estimator: Any) -> list[Any]:
    """Return the steps of a pipeline, of a search's best one, or a lone step."""
    estimator = getattr(estimator, "best_estimator_", estimator)
    if isinstance(estimator, Pipeline):
        return [leaf for _, step in estimator.steps for leaf in steps_of(step)]
    return [] if estimator is None or isinstance(estimator, str) else [estimator]


def run(estimator: Any, X: Any, record: int, *stages: str) -> Records:
    """Return the one-record batch as it leaves the last step among `stages`.

    The first of `stages` is required. The estimator is left as it was.
    """
    steps = steps_of(estimator)
    found = [step._stage if isinstance(step, Step) else None for step in steps]
    if stages[0] not in found:
        raise ValueError(
            f"this picture needs a pipeline with {STEP_NAMES[stages[0]]}; "
            f"got {estimator!r:.200}."
        )
    last = max(index for index, stage in enumerate(found) if stage in stages)
    batch = _one_row(X, record)
    # The steps would call every record "record 0".
    with warnings.catch_warnings(action="ignore", category=RecordWarning):
        for step in steps[:last]:
            batch = step.transform(batch)
        records: Records = steps[last]._analyse(batch)
    if not records[0].usable:
        raise ValueError(f"record {record} {records[0].notes[-1]}")
    for note in records[0].notes:
        warnings.warn(f"record {record}: {note}", RecordWarning, stacklevel=3)
    return records


def _one_row(X: Any, record: int) -> Any:
    records = as_records(X)
    if check_count(record, "record", low=0) >= len(records):
        raise ValueError(
            f"record must be from 0 to {len(records) - 1}, a row of X; got {record}."
        )
    row = records[[record]]
    return row if row.stages else np.asarray(row)
