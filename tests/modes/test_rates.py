import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfo import ARMAXModeMeter, RecordWarning, make_fo_pipeline
from skfo.datasets import Forcing, make_armax, make_channels

pytestmark = pytest.mark.filterwarnings("ignore::skfo.RecordWarning")

FS, WIDE, SEED = 30, (0.2, 10), 0


def grid(n_records, n_times=18_000, **kwargs):
    """One channel of five areas, whose modes all lie under 1 Hz."""
    data = make_channels(n_records, fs=FS, n_times=n_times, random_state=SEED, **kwargs)
    return data.X[:, 0]


def one_mode(X, hz, deviation):
    """Return records like `X` of a mode with 3 % damping."""
    n, n_times = X.shape
    mode = make_armax(n, fs=FS, modes=[(hz, 3)], n_times=n_times, random_state=SEED + 1)
    return deviation * mode.X / mode.X.std()


def test_a_wide_band_leaves_the_slow_modes_alone_and_adds_no_false_ones():
    X = grid(12, 36_000)
    usual, wide = ARMAXModeMeter(FS), ARMAXModeMeter(FS, mode_band=WIDE)
    assert_array_equal(wide.fit_predict(X), usual.fit_predict(X))
    slow = wide.modes_[wide.modes_.frequency_hz < 2]
    assert_allclose(slow, usual.modes_, atol=0.01)
    assert len(wide.modes_) - len(slow) <= 2
    assert wide.score(X) == usual.score(X)


@pytest.mark.parametrize("forcings", [[], [Forcing(0.6, 25, wander=0.003)]])
def test_a_weak_fast_mode_is_measured_beside_the_slow_ones(forcings):
    X = grid(3, forcings=forcings)
    X += one_mode(X, 6, 0.1 * grid(1).std())
    found = make_fo_pipeline(FS, mode_band=(3, 10)).fit_predict(X)
    assert_allclose(np.median(found, axis=0), (6, 3), atol=0.7)


@pytest.mark.parametrize(("size", "is_fast"), [(0.5, False), (2, True)])
def test_the_modes_of_both_fits_compete_by_variance(size, is_fast):
    X = np.zeros((1, 36_000))
    X += one_mode(X, 0.5, 1) + one_mode(X, 6, size)
    meter = ARMAXModeMeter(FS, mode_band=WIDE)
    assert (meter.fit_predict(X)[0, 0] > 2) == is_fast
    share = meter.modes_.energy[meter.modes_.frequency_hz > 2].sum()
    assert share == pytest.approx(size**2 / (1 + size**2), abs=0.08)
    assert (meter.results_[0].nobs > 6000) == is_fast


def test_a_mode_where_the_fits_meet_is_listed_once():
    X = grid(12)
    X += one_mode(X, 2.0, 0.3 * X.std())
    table = ARMAXModeMeter(FS, mode_band=WIDE).fit(X).modes_
    records = table.record[(table.frequency_hz - 2).abs() < 0.05]
    assert records.is_unique
    assert len(records) >= 10


def test_a_record_too_short_for_the_slow_modes_says_so():
    X = grid(1, 2400)
    X += one_mode(X, 6, X.std())
    with pytest.warns(RecordWarning, match="too short to measure damping below 2 Hz"):
        table = ARMAXModeMeter(FS, mode_band=WIDE).fit(X).modes_
    assert table.frequency_hz.min() > 2
    assert (table.frequency_hz - 6).abs().min() < 0.2
