"""Strong bursts of a few cycles, which ring the modes as much as they force them.

Each rate allows for chance: a seed fails it about once in a thousand, or less.
"""

import numpy as np
import pytest

from skfo import make_fo_pipeline
from skfo.datasets import Forcing, make_armax

pytestmark = pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
FS = 15


def analysed(hz, cycles, snr_db, count=60):
    """Three-minute records of a grid with modes at 0.2 and 0.32 Hz."""
    rng = np.random.default_rng(0)
    data = make_armax(
        count,
        fs=FS,
        modes=[(0.32, 5), (0.2, 8)],
        noise_zeros=[(0.26, 20)],
        forcings=[Forcing(hz, snr_db, [(800, 800 + int(cycles * FS / hz))])],
        n_times=180 * FS,
        random_state=rng,
    )
    X = data.X + rng.normal(scale=0.03 * data.ambient.std(), size=data.X.shape)
    return make_fo_pipeline(FS)[:-1].fit(X)[-1].records_


def is_found(record, hz):
    return any(abs(fo.frequency / hz - 1) < 0.1 for fo in record.oscillations)


@pytest.mark.parametrize(
    ("hz", "cycles", "snr_db"),
    [(0.2, 20, 15), (0.37, 12, 10)],
    ids=["on a mode", "beating with one"],
)
def test_a_burst_that_rings_a_mode_is_found(hz, cycles, snr_db):
    assert sum(is_found(r, hz) for r in analysed(hz, cycles, snr_db)) >= 55


@pytest.mark.parametrize(("hz", "cycles"), [(0.2, 15), (0.3, 8)])
def test_a_glaring_burst_gets_no_all_clear(hz, cycles):
    records = analysed(hz, cycles, snr_db=25, count=200)
    assert sum(not (is_found(r, hz) or r.notes) for r in records) <= 14
