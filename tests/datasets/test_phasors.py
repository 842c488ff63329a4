import numpy as np
import pytest

from skfo import ARMAXModeMeter
from skfo.datasets import make_phasors
from skfo.io import read
from skfo.sources import locate

PLANTS = ("North", "East", "South")


def phasor(frame, name, unit):
    return frame[f"{name}M ({unit})"] * np.exp(1j * np.radians(frame[f"{name}A (deg)"]))


def test_the_plants_share_a_constant_load():
    frame = make_phasors(random_state=0).frame
    volts = np.array([phasor(frame, f"{p}:Bus:V", "kV") for p in PLANTS])
    amps = np.array([phasor(frame, f"{p}:Gen:I", "A") for p in PLANTS])
    megawatts = -3e-3 * (volts * amps.conj()).real
    assert megawatts.min() > 0
    assert megawatts.sum(axis=0).std() < 0.02 * megawatts[1].std()


def test_frequency_is_the_slope_of_the_angle():
    data = make_phasors(fs=30, random_state=0)
    angle = np.unwrap(data.frame["East:Bus:VA (deg)"], period=360)
    slope = np.gradient(angle) * data.fs / 360
    swing = data.frame["East:Bus:F (Hz)"] - 60
    assert np.std(slope - swing) < 0.1 * swing.std()


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
def test_the_ambient_signal_has_the_stated_mode():
    data = make_phasors(forcings=[], fs=5, n_times=36_000, random_state=0)
    meter = ARMAXModeMeter(data.fs, mode_band=(0.5, 0.7))
    hz, damping = meter.predict([data.frame["East:Gen:IM (A)"]])[0]
    assert hz == pytest.approx(data.modes[1, 0], abs=0.01)
    assert damping == pytest.approx(data.modes[1, 1], abs=1.2)


@pytest.mark.parametrize("source", PLANTS)
def test_the_energy_comes_from_the_source(source):
    data = make_phasors(source=source, random_state=0)
    start, stop = np.flatnonzero(data.on_mask)[[0, -1]] / data.fs
    found = locate(read(data.frame, fs=data.fs), data.frequency[0], start, stop)
    assert tuple(found.sources.iloc[0][["location", "claim"]]) == (source, "machine")


def test_an_unknown_source_is_refused():
    with pytest.raises(ValueError, match="source must be one of"):
        make_phasors(source="West")
