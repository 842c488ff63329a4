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


def test_iso_ne_leads_with_one_event_and_its_harmonics(public_data):
    events = skfo.analyze(public_data / "iso-ne" / "case3.csv").events
    top = events.iloc[0]
    assert top.frequency_hz == pytest.approx(1.13, abs=0.015)
    assert (top.start_s, top.stop_s) == pytest.approx((60, 120), abs=10)
    assert top.harmonics_hz[0] == pytest.approx(2.26, abs=0.03)
    assert not events.frequency_hz[1:].between(1.08, 1.2).any()
