"""Kernels round alike however they came to be compiled, and outlive their cache."""

import os
import runpy
import subprocess
import sys

import pytest

from skfo._core import notice
from skfo.cli import _info, main

KERNELS = """
import sys
import numpy as np
from skfo._core.jit import kernel, vector_kernel

@kernel
def strict(x):
    total = 0.0
    for value in x:
        total += value**2
    return total

@vector_kernel
def loose(x):
    return x[0] ** 2 - x[1]

@vector_kernel
def loose_caller(x):
    return strict(x)

@vector_kernel
def too_long_to_inline(x, y, z):
    a = b = c = 0.0
    for i in range(len(x)):
        a += x[i] * y[i] + z[i] * x[i] + y[i]
    for i in range(len(x)):
        b += x[i] * x[i] * a + y[i] * a + z[i]
    for i in range(3):
        for j in range(len(x) - 3):
            c += x[i + j] * y[j] * b - z[j] * a
    for i in range(7):
        c += x[i] * z[i] + y[i]
    return a, b, c

@vector_kernel
def caller(x):
    a, b, c = x[0:-2], x[1:-1], x[2:]
    return too_long_to_inline(a, b, c), too_long_to_inline(b, c, a)

rng = np.random.default_rng(0)
inputs = [rng.normal(size=n) for n in range(10, 200)]
results = {name: [globals()[name](x) for x in inputs] for name in sys.argv[1:]}
print(sorted(results.items()))
"""
DOUBLE = """
from skfo._core.jit import kernel

@kernel
def double(x):
    return 2 * x
"""


def test_results_depend_neither_on_the_order_of_compiling_nor_on_the_cache(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)

    def run(cache, *order):
        command = [sys.executable, tmp_path / "kernels.py", *order]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return subprocess.run(command, env=env, capture_output=True, check=True).stdout

    order = ["caller", "loose", "loose_caller", "strict"]
    assert len({run("a", *order[::-1]), run("a", *order), run("b", *order)}) == 1


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Import a module anew, as another process would, with a cache of its own."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def load(name="double", text=DOUBLE):
        path = tmp_path / f"{name}.py"
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        module = type(sys)(name)
        monkeypatch.setitem(sys.modules, name, module)
        vars(module).update(runpy.run_path(str(path), run_name=name))
        return getattr(module, name)

    return load


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:50], lambda data: data.replace(b"le", b"el")],
    ids=["empty", "cut", "garbled"],
)
def test_a_damaged_cache_is_compiled_afresh_and_mended(load, tmp_path, suffix, damage):
    load()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    for n_hits in (0, 1):
        double = load()
        assert double(4) == 8
        assert sum(double.stats.cache_hits.values()) == n_hits


def test_a_cache_that_cannot_be_written_is_done_without(load, tmp_path):
    double = load()
    (folder,) = (tmp_path / "cache").iterdir()
    folder.rmdir()
    folder.touch()
    assert double(4) == 8


def test_a_caller_is_compiled_again_when_a_kernel_in_another_file_changes(load):
    text = "from double import *\n@kernel\ndef caller(x):\n    return double(x)\n"
    for factor in (2, 30):
        load(text=DOUBLE.replace("2", str(factor)))
        assert load("caller", text)(1) == factor


def test_only_the_command_line_says_that_it_compiles(load, monkeypatch, capsys):
    monkeypatch.delenv(notice.MARK, raising=False)
    monkeypatch.setattr(_info, "run", lambda args: load()(0) + int(load()(0.0)))
    for n_notices in (1, 0):
        assert main(["info", "unused"]) == 0
        assert capsys.readouterr().err.count("skfo: compiling") == n_notices
    assert load()(1j) == 2j
    assert capsys.readouterr().err == ""
