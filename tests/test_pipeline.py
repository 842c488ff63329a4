import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skfo import (
    ARMAXModeMeter,
    FOParameterEstimator,
    LikelihoodRefiner,
    PELTChangepointLocator,
    RecordWarning,
    SegmentPairer,
    YcosTransformer,
    make_fo_pipeline,
)
from skfo.datasets import make_reference

BAND = (0.3, 0.45)
both_methods = pytest.mark.parametrize("method", ["paper", "auto"])


def run(data, method):
    """Return the samples wrongly marked, and the damping, of each record."""
    pipe = make_fo_pipeline(data.fs, method, BAND)
    damping = pipe.fit_predict(data.X)[:, 1]
    return (np.asarray(pipe[-2].records_) != data.on_mask).sum(axis=1), damping


@pytest.mark.parametrize(
    ("method", "snr_db", "most_wrong"),
    [
        ("paper", -15, 160),
        ("paper", -10, 55),
        ("paper", -5, 40),
        ("paper", 0, 40),
        ("auto", -15, 100),
        ("auto", -10, 30),
        ("auto", 0, 5),
        ("auto", 10, 2),
    ],
)
def test_reference_scenario(method, snr_db, most_wrong):
    wrong, damping = run(make_reference(50, snr_db=snr_db, random_state=0), method)
    assert np.median(wrong) <= most_wrong
    assert np.median(damping) == pytest.approx(4.67, abs=0.35)


def test_plain_arma_is_fooled():
    X = make_reference(10, snr_db=-10, random_state=0).X
    assert np.median(ARMAXModeMeter(3.0, mode_band=BAND).predict(X)[:, 1]) < 1.5


@both_methods
@pytest.mark.parametrize("snr_db", [-15, 10])
def test_fo_on_throughout(method, snr_db):
    wrong, damping = run(
        make_reference(30, snr_db=snr_db, on=None, random_state=0), method
    )
    assert np.mean(wrong == 0) >= 0.9
    assert np.median(damping) == pytest.approx(4.67, abs=0.5)


@both_methods
@pytest.mark.parametrize("on", [(-900, 1500), (3000, 6000)])
def test_fo_over_an_edge_of_the_record(method, on):
    wrong, damping = run(make_reference(20, on=[on], random_state=0), method)
    assert np.median(wrong) <= 25
    assert np.median(damping) == pytest.approx(4.67, abs=0.5)


@both_methods
@pytest.mark.parametrize(("scale", "offset"), [(1e-3, 60), (1e-3 / 60, 1), (1e9, 0)])
def test_unit_and_offset_change_nothing(method, scale, offset):
    X, pipe = make_reference(4, random_state=1).X, make_fo_pipeline(3.0, method, BAND)
    other = X * scale + offset
    np.testing.assert_array_equal(pipe[:-1].predict(other), pipe[:-1].predict(X))
    np.testing.assert_allclose(pipe.predict(other), pipe.predict(X), rtol=1e-3)
    assert pipe.score(other) == pytest.approx(pipe.score(X), abs=1e-4)


@both_methods
@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda row: row.fill(7), "flat"),
        (lambda row: row.fill(np.nan), "every sample is missing"),
        (lambda row: np.multiply(row, 1e-160, out=row), "beyond safe arithmetic"),
        (lambda row: row[20:].fill(np.nan), "too short"),
    ],
)
def test_one_bad_record_spares_the_others(method, spoil, reason):
    X, pipe = make_reference(3, random_state=0).X, make_fo_pipeline(3.0, method, BAND)
    expected = pipe.predict(X)
    spoil(X[1])
    with pytest.warns(RecordWarning, match=f"record 1: .*{reason}") as caught:
        found = pipe.fit_predict(X)
    assert len(caught) == 1
    assert np.isnan(found[1]).all()
    assert not pipe[-1].records_[1].oscillations
    np.testing.assert_array_equal(found[[0, 2]], expected[[0, 2]])


def test_predict_analyses_the_records_it_is_given():
    pipe = make_fo_pipeline(3.0).fit(make_reference(random_state=0).X)
    other = make_reference(frequency=0.8, on=[(200, 900)], n_times=2000, random_state=1)
    assert (pipe[:-1].predict(other.X) != other.on_mask).sum() < 20


def test_processes_change_nothing():
    X = make_reference(4, random_state=0).X
    serial, parallel = (make_fo_pipeline(3.0, n_jobs=n).fit(X) for n in (1, 2))
    np.testing.assert_allclose(parallel[-1].modes_, serial[-1].modes_, rtol=1e-6)
    assert parallel[-1].results_[0].bic == pytest.approx(serial[-1].results_[0].bic)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.zeros(100), r"reshape\(1, -1\)"),
        (np.zeros((100, 1)), r"reshape\(1, -1\)"),
        (np.zeros((2, 3, 100)), r"\(n_records, n_times\)"),
        ([[0, 1, np.inf]], "infinity .record 0, sample 2"),
        (np.zeros((0, 100)), "0 sample"),
    ],
)
def test_bad_input_is_named(X, message):
    with pytest.raises(ValueError, match=message):
        make_fo_pipeline(3.0).fit(X)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *(({"fs": fs}, "fs") for fs in (0, -3, np.nan, np.inf, "3", None)),
        ({"band": (0.5, 0.2)}, "band must have"),
        ({"band": 0.5}, r"band must be \(low, high\)"),
        ({"mode_band": (1, 2)}, "mode_band.*Nyquist"),
        ({"false_alarm": 1}, "false_alarm"),
        ({"method": "best"}, "method"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        make_fo_pipeline(**{"fs": 3.0} | settings).fit(make_reference().X)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("dl", "add YcosTransformer"),
        ("dyp", "add a locator"),
        ("dylm", "add SegmentPairer"),
        ("dylr", "add SegmentPairer"),
        ("ylp", "add FOParameterEstimator"),
        ("yd", "FOParameterEstimator cannot follow YcosTransformer"),
        ("dypl", "add a locator"),
        ("dyy", "YcosTransformer cannot follow YcosTransformer"),
    ],
)
def test_steps_out_of_order_are_named(order, message):
    steps = {
        "d": lambda: FOParameterEstimator(3.0),
        "y": YcosTransformer,
        "l": PELTChangepointLocator,
        "p": SegmentPairer,
        "r": LikelihoodRefiner,
        "m": ARMAXModeMeter,
    }
    with pytest.raises(ValueError, match=message):
        make_pipeline(*(steps[letter]() for letter in order)).fit(make_reference().X)


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
@pytest.mark.parametrize("seed", range(60))
def test_strange_signals_give_finite_numbers_or_none(seed):
    rng = np.random.default_rng(seed)
    t = np.arange(rng.choice([64, 300, 600, 1500]))
    edge, omega = rng.integers(len(t)), rng.uniform(0, np.pi)
    parts = [
        rng.normal(size=len(t)).cumsum(),
        rng.standard_cauchy(len(t)),
        np.cos(omega * t) * (t > edge),
        np.sign(np.cos(omega * t / 4)),
        np.cos(t**2 / len(t)),
        (-1.0) ** t,
        t,
        t == edge,
    ]
    signal = sum(10 ** rng.uniform(-3, 3) * parts[k] for k in rng.choice(len(parts), 2))
    signal[rng.random(len(t)) < rng.choice([0, 0.02, 0.5])] = np.nan
    pipe = make_fo_pipeline(rng.choice([1, 3, 30]), ["auto", "paper"][seed % 2])
    pipe.fit([signal])
    for table in pipe[-2].oscillations_, pipe[-1].modes_:
        assert np.isfinite(table.to_numpy(float)).all()
    assert np.isfinite(pipe.score([signal]))


@pytest.mark.parametrize(
    ("data", "settings", "caveat"),
    [
        ({"forcings": [], "damping": 0.3}, {}, "may be forced or natural"),
        ({}, {"band": (0.5, 1)}, "outside the band that was searched"),
    ],
)
def test_a_mode_that_may_be_an_fo_says_so(data, settings, caveat):
    with pytest.warns(RecordWarning, match=caveat):
        make_fo_pipeline(3.0, **settings).fit(make_reference(random_state=0, **data).X)


def test_a_few_rows_that_may_be_times_get_a_hint():
    with pytest.warns(RecordWarning) as caught:
        FOParameterEstimator(3.0).fit(make_reference(3, n_times=100, on=None).X.T)
    assert "pass X.T" in str(caught[0].message)


def test_fitted_attributes_ask_for_a_fit():
    with pytest.raises(NotFittedError, match="modes_"):
        _ = ARMAXModeMeter().modes_
