import numpy as np
import pandas as pd
import pytest

import skfo.io
from skfo.sources import describe_sources, find_terminals, locate

HZ = 0.7


def named(location):
    rows = location.sources.query("stands_out")
    return {(row.location[0], row.claim, row.controller) for row in rows.itertuples()}


@pytest.mark.parametrize("machine", range(3))
@pytest.mark.parametrize("metered", [(0, 1, 2, 3), (0, 1, 2), (3,)])
def test_a_governor_is_named_from_either_end(star, machine, metered):
    location = locate(star.record(star.forced(HZ, machine), metered=metered), HZ)
    assert named(location) == {(str(machine + 1), "machine", "governor")}
    assert list(location.sources["rank"])[:1] == [1]


def test_an_unmetered_machine_is_not_named(star):
    location = locate(star.record(star.forced(HZ, 0), metered=(1, 2)), HZ)
    assert str(location) == "Source: at or beyond 4 HUB."
    absorbed = star.absorbed(HZ, 0)[1:].sum()
    assert location.sources.energy_flow[0] == pytest.approx(absorbed, rel=0.01)


def test_an_exciter_is_named_although_it_absorbs_energy(star):
    voltage = star.wave(
        0.02 * np.array([0.3, 1, 0.3, 0.5]) * [1, 1, 1, np.exp(0.1j)], HZ
    )
    location = locate(star.record(voltage=voltage), HZ)
    assert location.sources.energy_flow[0] < 0
    assert str(location) == "Source: the machine at 2 EAST, probably its exciter."


def test_a_hidden_exciter_gives_a_direction(star):
    voltage = star.wave(0.02 * np.array([0.3, 1, 0.3, 0.5]), HZ)
    location = locate(star.record(voltage=voltage, metered=(0, 2)), HZ)
    assert str(location) == "Source: at or beyond 4 HUB, probably an exciter."


def test_two_sources_at_one_frequency_are_both_named(star):
    # In step, neither takes energy from the other.
    first, second = star.angles(HZ, 0), star.angles(HZ, 1)
    both = first + second * (first[0] - first[1]) / (second[1] - second[0])
    location = locate(star.record(star.wave(both, HZ)), HZ)
    assert {place for place, *_ in named(location)} == {"1", "2"}
    assert str(location).startswith("Sources: the machine at")


@pytest.mark.parametrize(("ratio", "places"), [(2.0, "1"), (1.984, "13")])
def test_only_a_locked_phase_makes_a_harmonic(star, ratio, places):
    hz = 0.6 + 0.003 * np.sin(star.t / 10)
    recording = star.record(star.forced(hz, 0) + star.forced(ratio * hz, 2))
    location = locate(recording, 0.6, harmonics_hz=[1.2, 1.8])
    assert {place for place, *_ in named(location)} == set(places)
    assert ("Source at 1.2 Hz: the machine at 3" in str(location)) == (ratio != 2)


def test_a_step_in_frequency_is_followed(star):
    step = (star.t > 30)[:, None]
    swing = np.where(step, star.forced(0.76, 1), star.forced(0.68, 1))
    for hz in (0.68, 0.72, 0.76):
        assert named(locate(star.record(swing), hz)) == {("2", "machine", "governor")}


def test_noise_seldom_has_a_source(star):
    locations = [locate(star.record(noise=1e-3, seed=seed), HZ) for seed in range(20)]
    assert sum(bool(named(location)) for location in locations) <= 3
    assert any(str(one).startswith("No source stands out") for one in locations)


def two_substations(lead, sizes):
    """Each takes energy in on one line; North's angle is `lead` rad earlier."""
    phase = 2 * np.pi * HZ * np.arange(1800) / 30
    columns = {}
    for name, shift, size in zip(("North", "South"), (lead, 0), sizes, strict=True):
        columns |= {
            f"{name}:Line 1:VM (kV)": 132.0,
            f"{name}:Line 1:VA (deg)": 20 + np.sin(phase + shift),
            f"{name}:Line 1:P (MW)": 100 - size * np.cos(phase + shift),
            f"{name}:Line 1:Q (Mvar)": 10.0,
        }
    return skfo.io.read(pd.DataFrame(columns), fs=30)


def test_energy_that_comes_back_into_view_is_later_in_phase():
    location = locate(two_substations(0.8, (10, 20)), HZ)
    assert str(location) == "Source: beyond North, through Line 1."


def test_equal_candidates_do_not_stand_out():
    location = locate(two_substations(0, (10, 11)), HZ)
    assert str(location) == (
        "No source stands out; the likeliest is beyond South, through Line 1."
    )


def test_a_reversed_meter_names_no_machine_until_the_table_corrects_it(star):
    recording = star.record(star.forced(HZ, 0), metered=(0, 1, 2))
    branch = f"{star.buses[2]}|{star.buses[3]}|1"
    recording.values[:, [c.name for c in recording.channels].index(f"{branch}:IA")] += (
        180
    )
    assert ("3", "machine", "governor") not in named(locate(recording, HZ))
    table = pd.DataFrame({"branch": [branch], "direction": ["in"]})
    location = locate(
        recording, HZ, terminals=find_terminals(recording.channels, table)
    )
    flow = location.branches.set_index("branch").energy_flow[branch]
    assert flow == pytest.approx(-star.absorbed(HZ, 0)[2], rel=0.01)


def test_the_sentence_needs_the_rows_alone(star, tmp_path):
    location = locate(star.record(star.forced(HZ, 0), metered=(1, 2)), HZ)
    location.sources.assign(event=1)[::-1].to_csv(tmp_path / "rows.csv")
    assert describe_sources(pd.read_csv(tmp_path / "rows.csv")) == str(location)


@pytest.mark.parametrize(
    ("name", "event", "answer"),
    [
        (
            "wecc-240/case1",
            (0.819, 30),
            "the machine at 1431 PALOVRD2, probably its gov",
        ),
        ("wecc-240/case3", (0.379, 28), "is at or beyond 1401"),
        ("wecc-240/case5", (0.68, 30), "at or behind 4201"),
        ("wecc-240/case8", (0.614, 25), ": the machine at 6333"),
        (
            "wecc-240/case12",
            (0.373, 25, 90, [0.746, 1.492]),
            "Source: the machine at 6335",
        ),
        (
            "iso-ne/case3.csv",
            (1.13, 61, 119, [2.26]),
            "Source: beyond Sub:2, through Ln:2.",
        ),
        (
            "andes/kundur_governor",
            (0.65, 15),
            "machine at 2 BUS2, probably its governor",
        ),
        (
            "andes/ieee39_exciter",
            (0.45, 15),
            "machine at 33 BUS33, probably its exciter",
        ),
        ("andes/wecc_governor_hidden", (0.55, 15), "Source: at or beyond 79 BUS79."),
    ],
)
def test_public_recordings(public_data, name, event, answer):
    """The labels of wecc-240 and iso-ne are model-labelled."""
    assert answer in str(locate(skfo.io.read(public_data / name), *event))


def test_ambient_peaks_near_a_harmonic_are_no_second_source(public_data):
    recording = skfo.io.read(public_data / "wecc-240/case3")
    for start in (27, 33, 39):
        location = locate(recording, 0.379, start, 88, 0.379 * np.arange(2, 6))
        assert set(location.sources.frequency_hz) == {0.379}
