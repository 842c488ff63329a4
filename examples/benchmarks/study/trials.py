"""Run the methods on a case, one record at a time, and note what each finds."""

import warnings
from time import process_time

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from skfo import PELTChangepointLocator, RecordWarning

from .cases import METHODS


def run_case(case, seed):
    """Return a table with a row for each trial and method."""
    data = case.simulate(seed)
    labels = {"study": case.study, "case": case.name, "snr_db": case.snr_db}
    rows = []
    # Records without a mode are counted in the tables instead.
    with warnings.catch_warnings(action="ignore", category=RecordWarning):
        for name in case.methods:
            # The first call loads compiled code, which is not the method's time.
            METHODS[name].fit(data.X[:1])
            for trial in range(case.n_trials):
                found = run_trial(METHODS[name], data, trial)
                rows.append(labels | {"method": name, "trial": trial} | found)
    return pd.DataFrame(rows)


def run_trial(method, data, trial):
    """Return one method's results on one record."""
    records, meter, found = data.X[[trial]], method, {}
    if isinstance(method, Pipeline):
        records, found = timed_segments(method, records)
        found |= compare_fo(records[0], data, trial)
        meter = method[-1]
    found["mode_hz"], found["damping_pct"] = meter.predict(records)[0]
    return found


def timed_segments(pipe, X):
    """Run the steps before the meter; time those from ycos to the on-segments."""
    ycos, locator, later = pipe[:2].fit_transform(X), pipe[2], pipe[3:-1]
    started = process_time()
    records = locator.fit_transform(ycos)
    located = process_time()
    for step in later:
        records = step.fit_transform(records)
    ended = process_time()

    cost = {
        "locate_ms": 1e3 * (located - started),
        "segment_ms": 1e3 * (ended - started),
    }
    if isinstance(locator, PELTChangepointLocator):
        cost["solver_calls"] = len(ycos[0].oscillations)
    elif hasattr(locator, "n_solver_calls_"):
        cost["solver_calls"] = locator.n_solver_calls_[0]
    return records, cost


def compare_fo(record, data, trial):
    """Set the record's strongest FO against the true one."""
    fo = record.strongest
    found = {
        "n_segments": len(fo.segments),
        "wrong_samples": np.count_nonzero(record.on_mask != data.on_mask[trial]),
    }
    if not fo.segments:
        return found
    turn = np.exp(1j * (fo.phase - data.phase[trial, 0]))
    return found | {
        "start": fo.segments[0].start,
        "stop": fo.segments[-1].stop,
        "amplitude_error_pct": 100 * (fo.amplitude / data.amplitude[0] - 1),
        "frequency_error_mhz": 1e3 * (fo.frequency - data.frequency[0]),
        "phase_error_rad": np.angle(turn),
    }
