import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import skfo.io
from skfo.io import Channel
from skfo.sources import describe_terminals, find_terminals, locate

PHASE = 2 * np.pi * 0.7 * np.arange(600) / 30
V = 132 * np.exp(1j * (0.5 + 0.01 * np.sin(PHASE)))  # kV to ground
S = 200 + 10 * np.cos(PHASE) + 30j  # MVA
I = np.conj(S / (3e-3 * V))  # noqa: E741
FLOW = np.pi * 0.7 * 10 * 0.01
TURN = np.exp(-2j * np.pi / 3)


def read(names, columns):
    return skfo.io.read(pd.DataFrame(dict(zip(names, columns, strict=True))), fs=30)


def polar(*phasors):
    return [part for z in phasors for part in (abs(z), np.angle(z, deg=True))]


def with_units(names):
    units = ("kV", "deg", "A", "deg")
    return [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]


def check(recording, bus, table=None):
    terminals = find_terminals(recording.channels, table)
    (row,) = locate(recording, 0.7, terminals=terminals).branches.itertuples()
    assert (row.bus, row.unit) == (bus, "MW")
    assert row.energy_flow == pytest.approx(FLOW, rel=1e-3)
    assert row.active_power == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    ("names", "bus"),
    [
        ("Sub:2:Ln:4:VM,Sub:2:Ln:4:VA,Sub:2:Ln:4:IM,Sub:2:Ln:4:IA", "Sub:2"),
        ("Elm.Bus1.VPM,Elm.Bus1.VPA,Elm.East.IPM,Elm.East.IPA", "Elm"),
        ("Elm.Bus1.VMP,Elm.Bus1.VAP,Elm.East.IMP,Elm.East.IAP", "Elm"),
        (
            "ELM1.B500NORTH__1VP.MAG,ELM1.B500NORTH__1VP.ANG,"
            "ELM1.L500OAK__1IP.MAG,ELM1.L500OAK__1IP.ANG",
            "ELM1",
        ),
        ("ELM:Bus 1:Pm,ELM:Bus 1:Pa,ELM:Oak line:Pm,ELM:Oak line:Pa", "ELM"),
        ("U_ELM-PM1:V,U_ELM-PA1:VH,U_ELM-PM2:I,U_ELM-PA2:IH", "U_ELM"),
        ("ELM-PM1,ELM-PA1,ELM-PM2,ELM-PA2", "ELM"),
        ("U_ELM-BUS1:ABBV,U_ELM-BUS1:ABBVH,U_ELM-OAK:ABBI,U_ELM-OAK:ABBIH", "U_ELM"),
        ("ELM:BUS_V1.MAG,ELM:BUS_V1.ANG,ELM:OAK_I1.MAG,ELM:OAK_I1.ANG", "ELM"),
        (
            "Elm:V1LPM:Magnitude,Elm:V1LPM:Angle,Elm:I1WPM:Magnitude,Elm:I1WPM:Angle",
            "Elm",
        ),
        ("PMU_Elm_Vmag,PMU_Elm_Vang,PMU_Elm_Imag,PMU_Elm_Iang", "PMU_Elm"),
        ("Vm_3,Va_3,Im_3_4,Ia_3_4", "3"),
        ("Bus 3 V mag,Bus 3 V angle,Line 3-4 I mag,Line 3-4 I angle", "Bus 3"),
        ("Voltage,Voltage angle,Current,Current angle", "the meter"),
    ],
)
def test_styles_of_names(names, bus):
    check(read(with_units(names.split(",")), polar(V, I)), bus)


def test_a_jsis_file(tmp_path):
    header = (
        "Time,Elm:Bus,Elm:Bus,Elm:Oak,Elm:Oak\nT,VPM,VPA,IPM,IPA\nsec,KV,DEG,AMP,DEG"
    )
    rows = np.transpose([np.arange(600) / 30, *polar(V, I)])
    header += "\n12/31/1899,a,b,c,d"
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header=header, comments="")
    check(skfo.io.read(tmp_path / "a.csv"), "Elm")


@pytest.mark.parametrize("turn", [TURN, TURN.conjugate()], ids=["ABC", "ACB"])
@pytest.mark.parametrize(
    "pattern",
    [
        "Elm:{q}{phase} {part}",
        "Elm:{q}{phase}:P{p}",
        "Elm:Oak_{q}_{part}_{phase}",
        "Elm-P{P}{n}:Phase{phase}_{word}{part}",
    ],
)
def test_three_phases_become_the_positive_sequence(pattern, turn):
    """Each phase also holds a swing of zero sequence, which must drop out."""
    names, phasors = [], []
    for q, word, unit, z in (("V", "Voltage", "kV", V), ("I", "Current", "A", I)):
        for k, phase in enumerate("ABC"):
            phasors.append(z * (turn**k + 0.05 * np.cos(PHASE)))
            for part, p, its_unit in (("Magnitude", "m", unit), ("Angle", "a", "deg")):
                fields = {"q": q, "word": word, "phase": phase, "part": part, "p": p}
                name = pattern.format(P=p.upper(), n=len(phasors), **fields)
                names.append(f"{name} ({its_unit})")
    check(read(names, polar(*phasors)), "Elm")


def test_single_phases_are_turned_into_line():
    names = with_units(["Elm:VA mag", "Elm:VA ang", "Elm:IB mag", "Elm:IB ang"])
    check(read(names, polar(V, I * TURN)), "Elm")


@pytest.mark.parametrize(
    "names",
    [
        ("Elm:Oak:P (kW)", "Elm:Oak:Q (kvar)"),
        ("Elm:Oak active power (kW)", "Elm:Oak reactive power (kvar)"),
        ("Elm:Oak_kW", "Elm:Oak_kvar"),
        ("Elm:Oak_P_kW", "Elm:Oak_Q_kvar"),
        ("Elm:Oak (kW)", "Elm:Oak (kvar)"),
    ],
)
def test_p_and_q_serve_too(names):
    columns = [*polar(V), 1e3 * S.real, 1e3 * S.imag]
    check(read(["Elm:VM (kV)", "Elm:VA (deg)", *names], columns), "Elm")


@pytest.mark.parametrize(("kv", "stated"), [(500, None), (230, "yes")])
def test_voltages_between_phases(kv, stated):
    names = with_units(["Elm:VM", "Elm:VA", "Elm:IM", "Elm:IA"])
    recording = read(names, polar(V * kv / 132, I * np.sqrt(3) * 132 / kv))
    check(recording, "Elm", pd.DataFrame({"branch": ["Elm"], "line_to_line": [stated]}))


def channels(voltages, currents):
    return [
        Channel(f"{name}:{letter}{part}", kind if part == "M" else "angle")
        for letter, kind, names in (
            ("V", "voltage", voltages),
            ("I", "current", currents),
        )
        for name in names
        for part in "MA"
    ]


def test_a_current_never_takes_another_substations_voltage():
    found = find_terminals(
        channels(["Sub:1:Bus:1", "North Bus"], ["Sub:12:Ln:1", "South Line"])
    )
    assert not found
    assert "'Sub:12:Ln:1', 'South Line' could not be" in describe_terminals(found)[0]


def test_a_current_takes_the_voltage_of_its_own_level():
    (end,) = find_terminals(channels(["Elm.B500", "Elm.B230"], ["Elm.L230OAK"]))
    assert end.voltage.name == "Elm.B230"


def test_far_ends_machines_and_repeats():
    buses = ["1|A 20.0", "2|B 230.", "5|E 13.8", "Sub:4:Ln:4-6", "Sub:4:Gen:1"]
    lines = ["1|A 20.0|2|B 230.|1", "2|B 230.|3|C 22.0|1", "2|B 230.|3|C 22.0|1 #2"]
    lines += ["5|E 13.8|6|F 13.8|1", *buses[3:]]
    found = find_terminals(channels(buses, lines))
    assert [(end.bus, end.far_bus, end.machine) for end in found] == [
        ("1|A 20.0", "2|B 230.", "near"),
        ("2|B 230.", "3|C 22.0", "far"),
        ("5|E 13.8", "6|F 13.8", ""),
        ("Sub:4", "Sub:6", ""),
        ("Sub:4", "", "far"),
    ]
    lines = describe_terminals(found)
    assert lines[0] == "5 terminals at 4 buses can locate a source."
    assert "No base is known" in lines[1]
    assert "  Sub:4:Ln:4-6: at Sub:4, to Sub:6" in lines


@given(st.lists(st.text("VIPQMAabc1 2_.:|-#()", max_size=12), max_size=8, unique=True))
def test_any_names_can_be_described(names):
    found = find_terminals([*channels(names[:3], names[2:5]), *map(Channel, names[5:])])
    assert len(describe_terminals(found)) > len(found)


def test_a_table_states_what_the_names_do_not(tmp_path):
    recording = read(with_units(["x1", "x2", "x3", "x4"]), polar(V, -I))
    assert not find_terminals(recording.channels)
    path = tmp_path / "terminals.csv"
    path.write_text(
        "branch,bus,voltage,voltage_angle,current,current_angle,direction,machine\n"
        "Unit 1,0042,x1 (kV),x2 (deg),x3 (A),x4 (deg),in,near\n"
    )
    check(recording, "0042", path)
    terminals = find_terminals(recording.channels, path)
    assert "machine at 0042" in str(locate(recording, 0.7, terminals=terminals))


def test_a_table_corrects_renames_and_drops():
    table = pd.DataFrame(
        [
            {"branch": "Elm:L1", "voltage": "Elm:Bus2:VM", "far_bus": 7},
            {"branch": "Tie", "current": "Elm:L2"},
            {"branch": "Elm:L3", "use": "no"},
        ]
    )
    metered = channels(["Elm:Bus1", "Elm:Bus2"], ["Elm:L1", "Elm:L2", "Elm:L3"])
    assert [
        (e.branch, e.voltage.name, e.far_bus) for e in find_terminals(metered, table)
    ] == [
        ("Elm:L1", "Elm:Bus2", "7"),
        ("Tie", "Elm:Bus1", ""),
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"branch": "Elm:Oak", "farbus": "x"}], "unknown column, 'farbus'"),
        ([{"bus": "x"}], "no 'branch'"),
        ([{"branch": "Elm:Oka"}], "row 1: there is no branch.*did you mean 'Elm:Oak'"),
        ([{"branch": "Elm:Oak"}] * 2, "row 2: .* earlier row"),
        ([{"branch": "Elm:Oak", "direction": "up"}], "direction must be one of"),
        ([{"branch": "Elm:Oak", "voltage": "Elm:Buss"}], "did you mean 'Elm:Bus'"),
        ([{"branch": "Elm:Oak", "voltage": "Elm:Oak:IM"}], "not the magnitude of"),
        ([{"branch": "Elm:Oak", "p": "Elm:Oak:IM"}], "both p and q"),
        ([{"branch": "Elm:Oak", "far_bus": "Elm"}], "are both 'Elm'"),
        ([{"branch": "Ash:Yew"}], "no voltage for 'Ash:Yew'"),
    ],
)
def test_a_bad_table_names_its_fault(rows, message):
    with pytest.raises(ValueError, match=message):
        find_terminals(
            channels(["Elm:Bus"], ["Elm:Oak", "Ash:Yew"]), pd.DataFrame(rows)
        )


def test_a_missing_table_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"cannot read the table.*absent\.csv"):
        find_terminals([], tmp_path / "absent.csv")
