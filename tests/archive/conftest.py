import pandas as pd
import pytest

import skfo
from skfo.datasets import make_reference

SETTINGS = {"window": 600, "alarm_damping": 3}
ROWS_A_FILE = 540


@pytest.fixture(scope="session")
def table():
    """Half an hour of two channels at 3 samples/s, with an FO from 400 to 1100 s."""
    data = make_reference(2, on=[(1200, 3300)], damping=1, n_times=5400, random_state=0)
    elapsed = pd.to_timedelta(range(5400), "s") / 3
    times = pd.Timestamp("2024-05-01", tz="UTC") + elapsed
    return pd.DataFrame(data.X.T, times.rename("time"), ["north", "south"])


@pytest.fixture(scope="session")
def split():
    """A function that writes a table as three-minute files."""

    def split(table, folder, name="{:02}.csv".format):
        folder.mkdir(parents=True, exist_ok=True)
        for number, first in enumerate(range(0, len(table), ROWS_A_FILE)):
            table[first : first + ROWS_A_FILE].to_csv(folder / name(number))
        return folder

    return split


@pytest.fixture
def folder(table, split, tmp_path):
    return split(table, tmp_path / "archive")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture(scope="session")
def scan():
    """`skfo.scan` in this process, with windows short enough to give five."""
    return lambda *paths, **more: skfo.scan(*paths, **SETTINGS | {"n_jobs": 1} | more)


@pytest.fixture(scope="session")
def written():
    """A function that returns the bytes of each result in a folder."""
    return lambda out: {p.name: p.read_bytes() for p in out.iterdir() if p.is_file()}


@pytest.fixture(scope="session")
def unbroken(table, split, scan, written, tmp_path_factory):
    """What a scan of `folder` writes when nothing goes wrong."""
    root = tmp_path_factory.mktemp("unbroken")
    return written(scan(split(table, root / "archive"), root / "out").out)
