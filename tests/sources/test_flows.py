import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfo.sources import (
    add_flows,
    branch_flows,
    find_terminals,
    locate,
    measure_flows,
    rank_sources,
)

HZ = 0.7


def at_machines(branches, star, column="energy_flow"):
    return branches.set_index("bus").loc[star.buses[:3], column].to_numpy()


def exact(star, hz=HZ):
    """What the first machine sends is what the others' damping takes."""
    absorbed = star.absorbed(hz, 0)
    return np.r_[absorbed[1:].sum(), -absorbed[1:]]


def exact_size(star):
    angles = star.angles(HZ, 0)
    return star.stiffness * abs(angles[:3] - angles[3])


def test_flows_and_sizes_match_the_closed_form(star):
    branches = locate(star.record(star.forced(HZ, 0)), HZ).branches
    assert_allclose(at_machines(branches, star), exact(star), rtol=2e-3)
    sizes = at_machines(branches, star, "active_power")
    assert_allclose(sizes, exact_size(star), rtol=2e-3)
    assert set(branches.unit) == {"pu"}
    assert branches.active_power[0] == pytest.approx(sizes.max(), rel=1e-3)


def test_a_stated_base_gives_megawatts(star):
    recording = star.record(star.forced(HZ, 0))
    terminals = find_terminals(recording.channels, base_mva=100)
    branches = locate(recording, HZ, terminals=terminals).branches
    assert_allclose(at_machines(branches, star), 100 * exact(star), rtol=2e-3)
    assert set(branches.unit) == {"MW"}


def test_volts_without_a_unit_are_not_called_per_unit(star):
    recording = star.record(star.forced(HZ, 0))
    recording.values[:, [c.kind == "voltage" for c in recording.channels]] *= 132e3
    assert set(locate(recording, HZ).branches.unit) == {""}


def test_gaps_dropouts_and_a_fault_change_little(star):
    recording = star.record(star.forced(HZ, 0))
    rng = np.random.default_rng(0)
    for column in recording.values.T:
        first = rng.integers(1700)
        column[first : first + 40] = np.nan
    recording.values[300:305, 0] = 0
    recording.values[900:904, [0, 2, 4, 6]] *= 0.5
    branches = locate(recording, HZ).branches
    assert_allclose(at_machines(branches, star), exact(star), rtol=5e-3)


def test_a_dead_meter_is_left_out(star):
    recording = star.record(star.forced(HZ, 0))
    recording.values[:, 2] = np.nan
    location = locate(recording, HZ)
    assert star.buses[1] not in set(location.branches.bus)
    assert location.sources.location[0] == star.buses[0]


def test_a_stronger_neighbour_is_shut_out(star):
    recording = star.record(star.forced(HZ, 0) + star.forced(0.77, 2, torque=0.15))
    assert_allclose(
        at_machines(locate(recording, HZ).branches, star), exact(star), rtol=0.1
    )
    assert locate(recording, 0.77).sources.location[0] == star.buses[2]


def test_a_wandering_oscillation_keeps_its_size(star):
    hz = HZ + 0.02 * np.sin(2 * np.pi * star.t / 60)
    branches = locate(star.record(star.forced(hz, 0)), HZ).branches
    sizes = at_machines(branches, star, "active_power")
    assert_allclose(sizes, exact_size(star), rtol=0.1)


def test_the_size_of_a_swell_is_its_peak(star):
    swell = np.sin(np.pi * star.t / 60)[:, None] ** 2
    branches = locate(star.record(swell * star.forced(HZ, 0)), HZ).branches
    sizes = at_machines(branches, star, "active_power")
    assert_allclose(sizes, exact_size(star), rtol=0.04)


def test_windows_add_up_through_json(star):
    """The middle window is forced twice as hard, and one meter is only in the last."""
    parts = []
    for torque, metered, stop in (
        (0.05, (0, 1), 30),
        (0.1, (0, 1), 15),
        (0.05, (0, 1, 2), 45),
    ):
        recording = star.record(star.forced(HZ, 0, torque), metered=metered)
        terminals = find_terminals(recording.channels)
        part = measure_flows(terminals, recording.values, 30, HZ, -5, stop)
        parts.append(json.loads(json.dumps(part, allow_nan=False)))
    total = json.loads(json.dumps(add_flows(parts), allow_nan=False))
    branches = branch_flows(total, terminals)
    assert_allclose(at_machines(branches, star), exact(star) * [1.5, 1.5, 1], rtol=0.01)
    sizes = at_machines(branches, star, "active_power")
    assert_allclose(sizes, exact_size(star) * [2, 2, 1], rtol=0.01)
    stepwise = add_flows([add_flows(parts[:2]), parts[2]])
    assert_allclose(stepwise["lines"][0]["energy"], total["lines"][0]["energy"])
    assert rank_sources(total, terminals).location[0] == star.buses[0]


@pytest.mark.parametrize("span", [(10, 12), (70, 90), (-20, -5)])
def test_too_few_cycles_give_no_rows(star, span):
    location = locate(star.record(star.forced(HZ, 0)), HZ, *span)
    assert location.sources.empty
    assert location.branches.empty
    assert "two cycles" in str(location)


@pytest.mark.parametrize(
    ("event", "message"),
    [((20.0,), "frequency_hz"), ((np.nan,), "frequency_hz"), ((HZ, 30, 10), "stop_s")],
)
def test_a_bad_event_is_named(star, event, message):
    with pytest.raises(ValueError, match=message):
        locate(star.record(), *event)


def test_other_channels_than_were_paired_are_refused(star):
    recording = star.record()
    terminals = find_terminals(recording.channels)
    with pytest.raises(ValueError, match="one column for each channel"):
        measure_flows(terminals, recording.values[:, 1:], 30, HZ)
    with pytest.raises(ValueError, match="needs current phasors"):
        locate(recording.select("*:V?"), HZ)
    with pytest.raises(ValueError, match=r"skfo\.io\.read"):
        locate(recording.values, HZ)
