import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import skfo
from skfo.analysis import Result
from skfo.datasets import make_reference

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public recordings, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKFO_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; point SKFO_DATA at them")
    return folder


@pytest.fixture(scope="session")
def X():
    """Ambient noise, then the same with an FO from 512 to 1111 s, then a flat line."""
    data = make_reference(random_state=0)
    return np.vstack((data.ambient, data.X, np.ones_like(data.X)))


@pytest.fixture(scope="session")
def analysed(X):
    return skfo.analyze(pd.DataFrame({"north": X[1]}), fs=3.0)


@pytest.fixture
def make_result():
    """Build a result from rows, as if from JSON, so that no estimator is involved."""

    def make(*, events=(), modes=(), alarms=(), **facts):
        events = [
            {"event": k, "snr_db": 9.0 - k, "channels": ["north"], "harmonics_hz": []}
            | dict(zip(("frequency_hz", "start_s", "stop_s"), row, strict=False))
            | (row[3] if len(row) > 3 else {})
            for k, row in enumerate(events, start=1)
        ]
        oscillations = [
            event | {"channel": channel, "amplitude": 2.5}
            for event in events
            for channel in event["channels"]
        ]
        plain = {
            "format_version": 1,
            "fs": 3.0,
            "start_time": None,
            "duration_s": 1500.0,
            "channels": ["north", "south"],
            "band_hz": [0.1, 1.4],
            "alarm_damping_pct": None,
            "warnings": [],
        }
        tables = {"events": events, "oscillations": oscillations}
        tables |= {"modes": list(modes), "alarms": list(alarms)}
        return Result.from_json(json.dumps(plain | tables | facts))

    return make


@pytest.fixture
def reading():
    """Build a row of `modes`, for the window that starts at `start`."""

    def make(
        damping, start=0, *, hz=0.372, mode=1, channel="north", reach=1, span=1500
    ):
        return {
            "mode": mode,
            "channel": channel,
            "frequency_hz": hz,
            "damping_pct": damping,
            "damping_low_pct": damping - reach,
            "damping_high_pct": damping + reach,
            "start_s": start,
            "stop_s": start + span,
        }

    return make
