from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

from skfo.io import ReadError, read

T = np.arange(120) / 20
X = np.random.default_rng(0).normal(size=(120, 6))
SCIPY_FILES = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"


def structs(*items):
    array = np.empty((1, len(items)), dtype=[(name, object) for name in items[0]])
    array[0] = [tuple(item.values()) for item in items]
    return array


def cells(*items):
    array = np.empty(len(items), dtype=object)
    array[:] = items
    return array


@pytest.fixture(params=["-v7", "-v7.3"])
def read_variables(request, tmp_path, save_73):
    def read_variables(variables, **options):
        save = save_73 if request.param == "-v7.3" else scipy.io.savemat
        save(tmp_path / "a.mat", variables)
        return read(tmp_path / "a.mat", **options)

    return read_variables


@pytest.mark.parametrize(
    ("variables", "names"),
    [
        ({"t": T, "a": X[:, 0], "b": X[:, 1]}, ["a", "b"]),
        ({"x": X[:, :2], "Fs": 20.0, "names": cells("Süd", "b")}, ["Süd", "b"]),
        ({"s": {"time_ms": T * 1000, "a": X[:, 0]}}, ["s.a"]),
        ({"t": T, "c": cells(X[:, 0], X[:, 1])}, ["c{1}", "c{2}"]),
        (
            {"t": T, "x": X.reshape(-1, 2, 3).transpose(1, 0, 2)},
            ["x 1,1", "x 1,2", "x 1,3", "x 2,1", "x 2,2", "x 2,3"],
        ),
        (
            {"p": structs({"t": T, "f": X[:, 0]}, {"t": T, "f": X[:, 1]})},
            ["p(1).f", "p(2).f"],
        ),
        (
            {
                "p": structs(
                    *({"t": t, "f": x} for t, x in zip(T, X[:, 0], strict=True))
                )
            },
            ["p.f"],
        ),
        (
            {"t": T, "VA": X[:, :2], "VM": X[:, 2:4], "names": cells("a", "b")},
            ["a:VA", "b:VA", "a:VM", "b:VM"],
        ),
    ],
)
def test_every_layout_is_read_whole(variables, names, read_variables):
    recording = read_variables(variables)
    assert [channel.name for channel in recording.channels] == names
    assert (recording.fs, recording.warnings) == (20, ())
    assert_allclose(recording.values, X[:, : len(names)])


def test_a_phasor_becomes_magnitude_and_angle(read_variables):
    size, angle = 500 + X[:, 0], 20 + X[:, 1]
    phasor = size * np.exp(1j * np.radians(angle))
    for recording in (
        read_variables({"t": T, "I": phasor}),
        read(pd.DataFrame({"t": T + 0j, "I": phasor})),
    ):
        assert [(c.name, c.kind, c.unit) for c in recording.channels] == [
            ("I:magnitude", "current", ""),
            ("I:angle", "angle", "deg"),
        ]
        assert_allclose(recording.values, np.c_[size, angle])


def test_times_as_text(read_variables):
    times = pd.Timestamp("2020-02-14 09:00") + pd.to_timedelta(T, "s")
    stamps = cells(*times.strftime("%d-%b-%Y %H:%M:%S.%f"))
    assert read_variables({"when": stamps, "x": X[:, 0]}).start == times[0]


def test_structs_with_different_times_need_a_choice(read_variables):
    variables = {"p": structs({"t": T, "f": X[:, 0]}, {"t": T + 9, "f": X[:, 1]})}
    with pytest.raises(ReadError, match=r"different times.*--variable"):
        read_variables(variables)
    for choice in ("p(2)", "p(2).f"):
        assert_allclose(read_variables(variables, variable=choice).values, X[:, [1]])


def test_what_is_left_out_is_named(read_variables):
    variables = {"t": T, "x": X, "slow": X[:9, 0], "raw": cells("a", 1.0)}
    other_length, other_type = read_variables(variables).warnings
    assert "'slow'" in other_length
    assert "'raw{:}'" in other_type


def test_a_file_that_matlab_itself_wrote_as_73():
    if not (path := SCIPY_FILES / "testhdf5_7.4_GLNX86.mat").exists():
        pytest.skip("this scipy comes without its sample files")
    assert_allclose(read(path, fs=1).values[:, 0], np.arange(9) * np.pi / 4)


def test_a_73_file_cannot_reach_other_files_or_fill_the_memory(tmp_path, save_73):
    other = save_73(tmp_path / "other.mat", {"y": X[:, 1]})

    def links(file):
        file["linked"] = h5py.ExternalLink(str(other), "y")
        file.create_dataset("raw", (1, 120), "u1", external=[(str(other), 0, 120)])

    recording = read(save_73(tmp_path / "a.mat", {"t": T, "x": X[:, 0]}, links))
    assert [channel.name for channel in recording.channels] == ["x"]
    assert "'linked', 'raw'" in recording.warnings[0]
    with pytest.raises(ReadError, match="unpacks to more than"):
        read(save_73(other, {}, lambda f: f.create_dataset("x", (10**9,), "f8")))
    with pytest.raises(ReadError, match="contains itself"):
        read(save_73(other, {}, lambda f: f.__setitem__("s", f["/"])))
