from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skfo import PELTChangepointLocator, RecordWarning


def changepoints(signal, **params):
    return PELTChangepointLocator(**params).fit([signal]).changepoints_[0]


def cost(signal, changes, penalty):
    parts = np.split(signal - signal[0], changes)
    return sum(((p - p.mean()) ** 2).sum() for p in parts) + penalty * len(changes)


def unpruned_cost(signal, penalty, min_size):
    signal = signal - signal[0]
    n = len(signal)
    sums, squares = (np.r_[0, np.cumsum(signal**k)] for k in (1, 2))
    best = np.r_[-penalty, np.full(n, np.inf)]
    for end in range(min(min_size, n), n + 1):
        start = np.arange(max(end - min_size, 0) + 1)
        error = squares[end] - squares[start]
        error -= (sums[end] - sums[start]) ** 2 / (end - start)
        best[end] = (best[start] + error).min() + penalty
    return best[n]


def assert_optimal(signal, penalty, min_size):
    found = changepoints(signal, penalty=penalty, min_size=min_size)
    if len(found):
        assert min(b - a for a, b in pairwise([0, *found, len(signal)])) >= min_size
    expected = unpruned_cost(signal, penalty, min_size)
    assert cost(signal, found, penalty) == pytest.approx(expected, rel=1e-9, abs=1e-9)


@settings(max_examples=400)
@given(
    values=st.lists(st.integers(0, 3), min_size=2, max_size=60),
    repeat=st.integers(1, 8),
    penalty=st.sampled_from([0.01, 0.1, 0.5, 1.0, 2.0, 4.5, 9.0, 18.0, 40.0]),
    min_size=st.integers(1, 7),
    offset=st.sampled_from([0.0, 1e8]),
)
def test_cost_is_optimal_with_ties(values, repeat, penalty, min_size, offset):
    assert_optimal(np.repeat(values, repeat) + offset, penalty, min_size)


@pytest.mark.parametrize("seed", range(120))
def test_cost_is_optimal_where_positions_are_ruled_out(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(50, 2500)
    steps = rng.normal(size=n) * (rng.random(n) < 6 / n)
    trend = [np.cumsum(steps), np.linspace(0, 3, n), np.sin(np.arange(n) / 40)][
        seed % 3
    ]
    signal = trend + rng.choice([0, 0.05, 0.5, 2]) * rng.normal(size=n)
    penalty = np.ptp(signal) ** 2 * 10 ** rng.uniform(-2, 1.7) + 1e-3
    assert_optimal(
        signal + rng.choice([0, 1e8]), penalty, int(rng.choice([1, 2, 5, 30]))
    )


def test_pruning_waits_for_the_minimum_size():
    assert len(changepoints([0, 1, 0, 0, 1], penalty=0.1, min_size=2)) == 0


@pytest.mark.parametrize(
    ("rule", "reduce"), [("mean", np.mean), ("half_max", lambda gains: max(gains) / 2)]
)
@pytest.mark.parametrize("seed", range(5))
def test_rules_follow_the_single_split_gains(rule, reduce, seed):
    signal = np.random.default_rng(seed).normal(size=150)
    gains = [cost(signal, [], 0) - cost(signal, [k], 0) for k in range(1, 150)]
    expected = changepoints(signal, penalty=reduce(gains))
    assert changepoints(signal, penalty=rule).tolist() == expected.tolist()


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1e6, 0), (1, 1e7)])
def test_agrees_with_ruptures_in_any_unit(scale, offset):
    rng = np.random.default_rng(0)
    signal = np.repeat([0, 2, -1, 1], 100) + rng.normal(size=400)
    expected = changepoints(signal, solver="ruptures").tolist()
    assert len(expected) >= 2
    assert changepoints(signal * scale + offset).tolist() == expected


def test_missing_samples_keep_their_places():
    signal = np.repeat([0.0, 5.0], 10)
    signal[[2, 3, 15]] = np.nan
    out = PELTChangepointLocator().fit_transform([signal])
    assert out[0].oscillations[0].changepoints.tolist() == [10]
    assert np.asarray(out)[0].tolist() == [0] * 10 + [5] * 10


@pytest.mark.parametrize(
    "params",
    [
        {"penalty": "median"},
        {"penalty": -1},
        {"penalty": np.nan},
        {"penalty": None},
        {"min_size": 0},
        {"solver": "fast"},
    ],
)
def test_bad_parameters_are_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        changepoints([0, 1, 2], **params)


@pytest.mark.parametrize("scale", [1e-320, 1e200])
def test_a_range_beyond_arithmetic_is_refused(scale):
    with pytest.raises(ValueError, match="beyond safe arithmetic"):
        changepoints(np.arange(100.0) * scale)


def test_a_penalty_lost_in_rounding_warns():
    with pytest.warns(RecordWarning, match="lost in rounding"):
        changepoints([0, 1, 1e9, 0, 1], penalty=5)
