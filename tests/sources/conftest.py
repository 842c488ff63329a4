"""Three damped machines on lossless lines to one hub, solved in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest

from skfo.io import Channel, Recording

BUSES = ["1|WEST 20.0", "2|EAST 20.0", "3|SOUTH 20.0", "4|HUB 230."]
SUSCEPTANCE = np.array([8.0, 6.0, 10.0])
STEADY_ANGLE = np.array([0.2, 0.15, 0.1, 0.0])
INERTIA, DAMPING = np.array([0.1, 0.2, 0.3]), np.array([0.2, 0.3, 0.25])
FS = 30.0
T = np.arange(1800) / FS


def angles(hz, machine, torque=0.05):
    """Return each bus's complex angle swing while a machine's shaft is forced."""
    w, stiffness = 2 * np.pi * hz, SUSCEPTANCE * np.cos(STEADY_ANGLE[:3])
    own = stiffness - INERTIA * w**2 + 1j * w * DAMPING
    system = np.diag(np.r_[own, stiffness.sum()])
    system[3, :3] = system[:3, 3] = -stiffness
    return np.linalg.solve(system, torque * np.eye(4)[machine])


def wave(amplitudes, hz):
    """Return (n_times, n_buses) swings; `hz` may differ from sample to sample."""
    phase = 2 * np.pi * np.cumsum(np.broadcast_to(hz, T.shape)) / FS
    return (np.exp(1j * phase)[:, None] * amplitudes).real


def record(angle=0.0, voltage=0.0, metered=(0, 1, 2, 3), noise=1e-5, seed=0):
    """Return what PMUs at the metered buses read, 0.03 Hz off the nominal frequency."""
    rng = np.random.default_rng(seed)
    drift = 2 * np.pi * 0.03 * T[:, None]
    V = np.exp(voltage + 1j * (STEADY_ANGLE + angle + drift))
    phasors = {(BUSES[k], "V"): V[:, k] for k in metered}
    for k in range(3):
        current = -1j * SUSCEPTANCE[k] * (V[:, k] - V[:, 3])
        if k in metered:
            phasors[f"{BUSES[k]}|{BUSES[3]}|1", "I"] = current
        if 3 in metered:
            phasors[f"{BUSES[3]}|{BUSES[k]}|1", "I"] = -current
    channels, columns = [], []
    for (name, letter), z in phasors.items():
        z = z + rng.normal(0, noise, (len(z), 2)) @ [1, 1j]
        kind = "voltage" if letter == "V" else "current"
        channels += [Channel(f"{name}:{letter}M", kind)]
        channels += [Channel(f"{name}:{letter}A", "angle", "deg")]
        columns += [abs(z), np.angle(z, deg=True)]
    return Recording(np.transpose(columns), FS, tuple(channels))


def absorbed(hz, machine):
    """Return the mean power that each machine's damping takes: D·ω²·|θ|² / 2."""
    return DAMPING * (2 * np.pi * hz * abs(angles(hz, machine)[:3])) ** 2 / 2


@pytest.fixture
def star():
    def forced(hz, machine, torque=0.05):
        return wave(angles(np.mean(hz), machine, torque), hz)

    return SimpleNamespace(
        buses=BUSES,
        t=T,
        stiffness=SUSCEPTANCE * np.cos(STEADY_ANGLE[:3]),
        angles=angles,
        wave=wave,
        forced=forced,
        record=record,
        absorbed=absorbed,
    )
