import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfo.io import read

N = 900
SECONDS = np.arange(N) / 30
NOISE = np.random.default_rng(0).normal(size=N)
WAVE = np.sin(2 * np.pi * 0.4 * SECONDS + 1)
TURNING = (40 * SECONDS + 0.01 * NOISE + 180) % 360 - 180
CODE = np.tile(np.random.default_rng(0).integers(0, 99, 30), 30).astype(float)
COARSE = np.round(60 + 1e-4 * NOISE.cumsum(), 3)


def read_columns(columns):
    return read(pd.DataFrame(columns, index=SECONDS))


def with_value(x, value, rows=slice(300, 360)):
    x = x.copy()
    x[rows] = value
    return x


@pytest.mark.parametrize(
    ("name", "x", "kind", "unit"),
    [
        ("freq_hz", NOISE, "frequency", "Hz"),
        ("[12] TVA_SHELBY-FQ", NOISE, "frequency", ""),
        ("unnamed", COARSE, "frequency", ""),
        ("df/dt", NOISE, "rocof", ""),
        ("Frequency slope (Hz/s)", NOISE, "rocof", "Hz/s"),
        ("Bus 7 Voltage [kV]", NOISE, "voltage", "kV"),
        ("Line I", NOISE, "current", ""),
        ("State Line (MW)", NOISE, "power", "MW"),
        ("State Line", NOISE, "other", ""),
        ("Time error", NOISE, "other", ""),
        ("VoltageAngle", 30 + NOISE, "angle", "deg"),
        ("angle", 0.1 * NOISE, "angle", ""),
        ("voltage", TURNING, "angle", "deg"),
        ("x", TURNING % 360, "angle", "deg"),
        ("x", np.radians(TURNING), "angle", "rad"),
        ("x", 3.1 * np.sign(WAVE), "other", ""),
        ("x", with_value(345 + NOISE, 0), "other", ""),
        ("STAT", np.zeros(N), "status", ""),
        ("x", with_value(np.zeros(N), 8192), "status", ""),
        ("x", np.arange(N) % 256, "counter", ""),
        ("x", np.rint(SECONDS % 1 * 1000), "counter", ""),
        ("x", np.rint(500 + 20 * WAVE + NOISE), "other", ""),
        ("x", CODE, "counter", ""),
        ("Frequency class", with_value(CODE + 0.5, np.nan), "counter", ""),
        ("x", np.arange(N) % 3, "counter", ""),
        ("x", np.round(SECONDS % 1, 3), "counter", ""),
        ("x", np.round(SECONDS + 5000, 3), "counter", ""),
        ("x", np.round(WAVE, 4), "other", ""),
        ("power", np.rint(100 * WAVE + 20 * WAVE**2), "power", ""),
        ("Imag. Voltage", NOISE, "voltage", ""),
        ("V_imag", NOISE, "voltage", ""),
        ("Line 4 Imag", NOISE, "current", ""),
        ("Elm MVb", NOISE, "voltage", ""),
        ("MVa", NOISE, "voltage", ""),
        ("MIa", NOISE, "current", ""),
        ("AVa", 0.1 * NOISE, "angle", ""),
        ("Load (MVa)", NOISE, "power", "MVA"),
        ("Load MVA", NOISE, "power", "MVA"),
        ("Speed [p.u.]", NOISE, "other", "pu"),
        ("Unit I speed rad/s", NOISE, "other", "rad/s"),
        ("P in p.u.", NOISE, "power", "pu"),
        ("Elm U p.u.", NOISE, "voltage", "pu"),
        ("Power factor", NOISE, "other", ""),
    ],
)
def test_kind_and_unit(name, x, kind, unit):
    (channel,) = read_columns({name: x}).channels
    assert (channel.kind, channel.unit) == (kind, unit)


def test_small_angles_share_the_unit_of_the_others():
    recording = read_columns({"angle 1": 0.1 * NOISE, "angle 2": 40 + NOISE})
    assert [channel.unit for channel in recording.channels] == ["deg", "deg"]


@pytest.mark.parametrize(
    ("name", "x", "value", "sort"),
    [
        ("frequency", COARSE, 0, "zero dropout"),
        ("frequency", np.full(N, 50.0), 0, "zero dropout"),
        ("voltage", 345 + NOISE, 0, "zero dropout"),
        ("current", 100 + 50 * WAVE, 0, "zero dropout"),
        ("angle", 40 + 0.1 * NOISE, 0, "zero dropout"),
        ("x", 1 + 0.001 * NOISE, 0, "zero dropout"),
        ("x", NOISE, -9999, "stand-in value"),
        ("x", NOISE, 3.4e38, "stand-in value"),
        ("x", NOISE, -np.inf, "stand-in value"),
        ("x", NOISE, NOISE[299], "frozen value"),
        ("x", WAVE, WAVE[299], "frozen value"),
    ],
)
def test_dropouts_are_marked_and_counted(name, x, value, sort):
    recording = read_columns({name: with_value(x, value)})
    assert_array_equal(recording.values[:, 0], with_value(x, np.nan))
    (warning,) = recording.warnings
    assert warning.startswith(f"Marked 60 {sort}s")


@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("frequency", COARSE),
        ("frequency", np.round(COARSE - 60, 3)),
        ("frequency", np.abs(np.rint((COARSE - 60) * 1000))),
        ("frequency", with_value(60 + 0.01 * WAVE, 60, slice(400))),
        ("frequency", np.round(60 + 0.01 * WAVE * np.exp(-SECONDS / 3), 5)),
        ("frequency", with_value(0.01 * WAVE, 0)),
        ("voltage", np.zeros(N)),
        ("current", with_value(300 + NOISE, 0, slice(500, None))),
        ("power", np.minimum(WAVE, 0.5)),
        ("power", with_value(9990 + 5 * NOISE, 9999, [5])),
        ("status", with_value(np.ones(N), 65535)),
    ],
)
def test_true_values_are_left_alone(name, x):
    recording = read_columns({name: x})
    assert_array_equal(recording.values[:, 0], x)
    assert not recording.warnings


def test_a_noisy_channel_may_be_frozen_from_the_start():
    recording = read_columns({"x": with_value(NOISE, 0.3, slice(100))})
    assert np.isnan(recording.values).sum() == 99


def test_a_dropout_shows_the_zeros_beside_it():
    columns = {"F": with_value(COARSE, 0), "Q": with_value(NOISE, 0), "I": np.zeros(N)}
    assert np.isnan(read_columns(columns).values).sum(axis=0).tolist() == [60, 60, 0]


def test_a_coarse_channel_is_frozen_with_its_own_device():
    held = with_value(COARSE, COARSE[299])
    columns = {"A:F": held, "A:VM": with_value(NOISE, NOISE[299]), "B:F": held}
    assert np.isnan(read_columns(columns).values).sum(axis=0).tolist() == [60, 60, 0]


def test_a_jsis_header_with_machine_types_alone(read_saved):
    header = "Time,G1.spd,G1.efd\nT,SPD,EFD\nSecond,rpm,V\nTime,Shaft,Field\n"
    rows = zip(SECONDS, 3600 + NOISE, 300 + WAVE, strict=True)
    recording = read_saved(header + "".join(f"{t},{a},{b}\n" for t, a, b in rows))
    assert [(c.name, c.kind, c.unit) for c in recording.channels] == [
        ("G1.spd", "other", "rpm"),
        ("G1.efd", "other", "V"),
    ]
