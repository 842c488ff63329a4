"""The public recordings, against their published values."""

import pandas as pd
import pytest

import skfo

PUBLISHED_HZ = {1: 0.82, 3: 0.379, 5: 0.68, 8: 0.614, 12: 0.37}


@pytest.mark.parametrize("quantity", ["LinCurMag", "BusVolMag"])
@pytest.mark.parametrize("case", PUBLISHED_HZ)
def test_wecc_240_leads_with_the_published_forcing(public_data, case, quantity):
    path = public_data / "wecc-240" / f"case{case}" / f"{quantity}.txt.gz"
    events = skfo.analyze(path).events
    assert events.frequency_hz[0] == pytest.approx(PUBLISHED_HZ[case], abs=0.015)
    assert events.start_s[0] == pytest.approx(30, abs=5)
    assert len(events) <= 5


def test_iso_ne_is_the_same_from_text_and_from_matlab(public_data):
    text, matlab = (
        skfo.analyze(public_data / "iso-ne" / name, channels="Sub:2:Ln:4:*").events
        for name in ("case3.csv", "case3.mat")
    )
    pd.testing.assert_frame_equal(text[:1], matlab[:1], rtol=1e-3)


@pytest.mark.parametrize(
    ("case", "bus", "is_machine"),
    [
        (1, 1431, True),
        (3, 1401, False),
        (5, 4201, False),
        (8, 6333, True),
        (12, 6335, True),
    ],
)
def test_wecc_240_has_its_model_labelled_source(public_data, case, bus, is_machine):
    result = skfo.analyze(public_data / "wecc-240" / f"case{case}")
    sources = result.sources[result.sources.event == result.events.event[0]]
    assert sources.location.iloc[0].startswith(f"{bus}|")
    assert sources.frequency_hz.tolist() == pytest.approx(
        [PUBLISHED_HZ[case]] * len(sources), abs=0.015
    )
    assert (sources.claim == "machine").any() == is_machine


def test_a_ringdown_has_its_model_labelled_modes_and_no_fo(public_data):
    result = skfo.analyze(public_data / "exports" / "ringdown.mat")
    lowest = result.system_modes[:3]
    assert result.events.empty
    assert lowest.frequency_hz.tolist() == pytest.approx(
        [0.281, 0.406, 0.506], abs=0.005
    )
    assert lowest.damping_pct.tolist() == pytest.approx([10, 7, 7], abs=1)


def test_iso_ne_leads_with_one_event_and_its_harmonics(public_data):
    result = skfo.analyze(public_data / "iso-ne" / "case3.csv")
    assert "Source: beyond Sub:2, through Ln:2." in str(result).splitlines()[0]
    assert not (
        abs(result.modes.query("damping_pct < 3").frequency_hz - 1.13) < 0.05
    ).any()
    events = result.events
    top = events.iloc[0]
    assert top.frequency_hz == pytest.approx(1.13, abs=0.015)
    assert (top.start_s, top.stop_s) == pytest.approx((60, 120), abs=10)
    assert top.harmonics_hz[0] == pytest.approx(2.26, abs=0.03)
    assert not events.frequency_hz[1:].between(1.08, 1.2).any()
