import h5py
import numpy as np
import pytest

from skfo.io import read


@pytest.fixture
def signals():
    """Ten seconds of frequency and voltage at 30 samples/s."""
    noise = np.random.default_rng(0).normal(size=(300, 2))
    return np.round([60, 1345] + noise * [0.01, 0.5], 4)


@pytest.fixture
def clean(signals):
    """The signals as a tidy CSV file's text."""
    rows = (f"{i / 30:.3f},{f:.4f},{v:.4f}\n" for i, (f, v) in enumerate(signals))
    return "time,freq,volt\n" + "".join(rows)


@pytest.fixture
def read_saved(tmp_path):
    """Save text or bytes to a file, and read that."""

    def read_saved(content, name="pmu.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return read_saved


@pytest.fixture
def save_73():
    """Save variables as MATLAB does with -v7.3; `more` may add to the open file."""

    def save_73(path, variables, more=lambda file: None):
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in variables.items():
                put(file, name, value)
            more(file)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
        return path

    return save_73


def put(group, name, value):
    kind, array = "double", np.atleast_2d(value)
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            put(node, field, item)
    elif array.dtype.names:
        node, kind = group.create_group(name), "struct"
        for field in array.dtype.names:
            node[field] = references(group.file, array[field][0])
    elif array.dtype.kind == "O":
        group[name] = references(group.file, value)
        node, kind = group[name], "cell"
    else:
        if isinstance(value, str):
            array, kind = np.array([list(map(ord, value))], dtype="u2"), "char"
        elif array.dtype.kind == "c":
            array = array.copy().view([("real", "f8"), ("imag", "f8")])
        node = group.create_dataset(name, data=array.T, compression="gzip")
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def references(file, items):
    pool = file.require_group("#refs#")
    stored = [put(pool, str(len(pool)), item).ref for item in items]
    return np.array(stored, dtype=h5py.ref_dtype)[:, None]
