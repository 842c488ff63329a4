import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError
from threadpoolctl import threadpool_info, threadpool_limits

from skfo import RecordWarning, SubspaceModeMeter
from skfo.datasets import Forcing, make_channels


@pytest.fixture(scope="module")
def data():
    fo = Forcing(0.53, 10, on=[(3600, 8399)])
    return make_channels(fs=10, n_times=12_000, forcings=[fo], random_state=0)


def test_it_finds_the_fo_and_reads_the_mode_under_it(data):
    meter = SubspaceModeMeter(10, mode_band=(0.45, 0.6))
    assert_allclose(meter.fit_predict(data.X), data.modes[[1]], rtol=0.25)
    (fo,) = meter.oscillations_.itertuples()
    assert fo.frequency_hz == pytest.approx(0.53, abs=0.001)
    assert_allclose([fo.start_s, fo.stop_s], [360, 840], atol=15)
    sizes = meter.shapes_.dropna(subset="oscillation").magnitude
    assert_allclose(sizes, abs(data.fo_shapes[0]), atol=0.1 * sizes.max())
    with pytest.warns(RecordWarning, match="may not decay"):
        assert meter.set_params(find_fos=False).predict(data.X)[0, 1] < 2


def test_it_computes_on_one_thread_and_gives_the_others_back(data, monkeypatch):
    def most_threads():
        return max(pool["num_threads"] for pool in threadpool_info())

    def no_waveforms(*_):
        during.append(most_threads())
        return []

    during = []
    monkeypatch.setattr("skfo.modes._system_meter.find_waveforms", no_waveforms)
    with threadpool_limits(2):
        SubspaceModeMeter(10).fit(data.ambient)
        assert (during, most_threads()) == ([1], 2)


def test_the_tables_describe_each_record_and_a_flat_one_harms_no_other(data):
    X = np.concatenate((np.ones_like(data.X), data.ambient))
    meter = SubspaceModeMeter(10, find_fos=False)
    with pytest.warns(RecordWarning, match="record 0: cannot be analysed"):
        answers = meter.fit_predict(X)
    assert np.isnan(answers).tolist() == [[True, True], [False, False]]
    assert meter.modes_[["record", "mode"]].values.tolist() == [
        [1, k] for k in range(4)
    ]
    shapes = meter.shapes_.magnitude * np.exp(1j * np.radians(meter.shapes_.angle_deg))
    assert_allclose(shapes, meter.results_[1].shapes.ravel())


def test_a_2d_array_is_records_of_one_channel(data):
    meter, X = SubspaceModeMeter(10, find_fos=False), data.ambient[0, :2]
    assert_allclose(meter.predict(X), meter.predict(X[:, None]))


@pytest.mark.parametrize(
    ("parameters", "X", "message"),
    [
        ({"fs": None}, np.ones((1, 2, 9)), "needs fs"),
        ({"mode_band": (1, 9)}, np.ones((1, 2, 9)), "Nyquist"),
        ({}, np.ones(9), "Reshape"),
        ({}, np.ones((1, 9, 1)), "n_channels, n_times"),
        ({}, np.full((1, 2, 9), np.inf), "infinity"),
    ],
)
def test_bad_input_is_named(parameters, X, message):
    with pytest.raises(ValueError, match=message):
        SubspaceModeMeter(5).set_params(**parameters).fit(X)


def test_a_record_of_a_few_samples_only_warns(data):
    with pytest.warns(RecordWarning, match="too short"):
        assert np.isnan(SubspaceModeMeter(30).predict(data.X[..., :5])).all()


def test_the_tables_need_a_fit():
    with pytest.raises(NotFittedError):
        _ = SubspaceModeMeter(5).modes_
