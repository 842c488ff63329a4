import numpy as np
import pytest

from skfo.io import read


@pytest.fixture
def signals():
    """Ten seconds of frequency and voltage at 30 samples/s."""
    noise = np.random.default_rng(0).normal(size=(300, 2))
    return np.round([60, 1345] + noise * [0.01, 0.5], 4)


@pytest.fixture
def clean(signals):
    """The signals as a tidy CSV file's text."""
    rows = (f"{i / 30:.3f},{f:.4f},{v:.4f}\n" for i, (f, v) in enumerate(signals))
    return "time,freq,volt\n" + "".join(rows)


@pytest.fixture
def read_saved(tmp_path):
    """Save text or bytes to a file, and read that."""

    def read_saved(content, name="pmu.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return read_saved
