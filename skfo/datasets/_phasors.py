"""What PMUs would record at three power plants, one of which forces an oscillation."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.types import Floats
from .._core.validation import check_count, check_fs
from ._channels import make_channels
from ._forcing import Forcing

_PLANTS = ("North", "East", "South")
# Made up, so as to give two modes like those of a small grid. In per unit, with angles
# in radians: each machine's inertia and damping, its steady angle ahead of the hub, and
# the reactances from its internal voltage to its PMU and on to the hub.
_INERTIA = np.array([0.9, 0.25, 0.5])
_DAMPING = np.array([0.3, 0.16, 0.2])
_STEADY_ANGLE = np.array([0.4, 0.3, 0.35])
_MACHINE_X, _LINE_X = np.array([0.08, 0.12, 0.1]), np.array([0.1, 0.1, 0.12])
_BASE_MVA, _BASE_KV, _NOMINAL_HZ = 100.0, 345.0, 60.0
# The random power at each shaft, over one second, and the PMUs' noise.
_AMBIENT_PU, _PHASOR_NOISE, _FREQUENCY_NOISE_HZ = 0.002, 2e-5, 1e-4


def make_phasors(
    *,
    forcings: Sequence[Forcing] | None = None,
    source: str = "East",
    fs: float = 10.0,
    n_times: int = 12_000,
    random_state: Any = None,
) -> Bunch:
    """Simulate a recording with voltage and current phasors, and a known source.

    Three machines, North, East and South, feed one hub over lossless lines. They
    follow the linearised swing equations, with random power at every shaft.

    Parameters
    ----------
    forcings : sequence of Forcing, optional
        The FOs. By default one of 10 dB at 0.44 Hz, beside the slower mode, which is
        on from 30 to 70 % of the record.
    source : {"North", "East", "South"}, default="East"
        The plant whose governor forces them.
    fs : float, default=10.0
        Samples per second.
    n_times : int, default=12000
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    sklearn.utils.Bunch
        ``frame`` is a table for `skfo.analyze` or ``to_csv``, with time down the rows
        and each plant's frequency, voltage and current. The truth is ``fs``,
        ``source``, each FO's ``frequency``, ``on_mask`` of shape (n_times,), and
        ``modes``, in Hz and damping %.

    Examples
    --------
    >>> from skfo.datasets import make_phasors
    >>> data = make_phasors(random_state=0)
    >>> data.frame.shape, data.modes.round(2).tolist()
    ((12000, 15), [[0.42, 7.07], [0.6, 7.91]])
    """
    fs, n_times = check_fs(fs), check_count(n_times, "n_times", 4)
    if source not in _PLANTS:
        raise ValueError(f"source must be one of {_PLANTS}; got {source!r}.")
    if forcings is None:
        forcings = [Forcing(0.44, 10, on=[(3 * n_times // 10, 7 * n_times // 10 - 1)])]
    rng = np.random.default_rng(random_state)
    swings = make_channels(
        model=_swing_equations(),
        fs=fs,
        forcings=forcings,
        forced_input=_PLANTS.index(source),
        n_times=n_times,
        measurement_noise=0,
        random_state=rng,
    )
    angles, speeds = np.split(_AMBIENT_PU * np.sqrt(fs) * swings.X[0].T, 2, axis=1)
    return Bunch(
        frame=_measured(angles, speeds, fs, rng),
        fs=fs,
        source=source,
        frequency=np.array([forcing.frequency for forcing in forcings]),
        on_mask=swings.on_mask[0],
        modes=swings.modes,
    )


def _stiffness() -> Floats:
    return np.cos(_STEADY_ANGLE) / (_MACHINE_X + _LINE_X)


def _swing_equations() -> tuple[Floats, Floats, Floats]:
    """Return a model whose states and outputs are the machines' angles and speeds."""
    n, k = len(_PLANTS), _stiffness()
    pull = (np.outer(k, k) / k.sum() - np.diag(k)) / _INERTIA[:, None]
    a = np.block([[np.zeros((n, n)), np.eye(n)], [pull, -np.diag(_DAMPING / _INERTIA)]])
    return a, np.vstack((np.zeros((n, n)), np.diag(1 / _INERTIA))), np.eye(2 * n)


def _measured(
    angles: Floats, speeds: Floats, fs: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return the PMUs' readings, given the machines' swings in shape (n_times, 3)."""
    # The hub's load is constant, so its angle is the mean that keeps the sum of power.
    weights = (_stiffness() / _stiffness().sum())[:, None]
    hub = np.exp(1j * angles @ weights)
    reactance = _MACHINE_X + _LINE_X
    current = (np.exp(1j * (_STEADY_ANGLE + angles)) - hub) / (1j * reactance)
    voltage = hub + 1j * _LINE_X * current
    speed = (_LINE_X * speeds + _MACHINE_X * (speeds @ weights)) / reactance
    hz = rng.normal(_NOMINAL_HZ + speed / (2 * np.pi), _FREQUENCY_NOISE_HZ)
    # A PMU's current flows from its bus into the branch, so a machine's is reversed.
    phasors = (
        ("Bus:V", "kV", voltage, _BASE_KV / np.sqrt(3)),
        ("Gen:I", "A", -current, 1000 * _BASE_MVA / (np.sqrt(3) * _BASE_KV)),
    )
    columns = {}
    for k, plant in enumerate(_PLANTS):
        columns[f"{plant}:Bus:F (Hz)"] = hz[:, k]
        for name, unit, exact, base in phasors:
            noise = rng.normal(0, _PHASOR_NOISE, (len(exact), 2)) @ [1, 1j]
            phasor = base * exact[:, k] * (1 + noise)
            columns[f"{plant}:{name}M ({unit})"] = np.abs(phasor)
            columns[f"{plant}:{name}A (deg)"] = np.angle(phasor, deg=True)
    return pd.DataFrame(columns, pd.Index(np.arange(len(hz)) / fs, name="time (s)"))
