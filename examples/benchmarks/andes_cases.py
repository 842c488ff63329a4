"""Simulate forced oscillations whose source is known, with ANDES.

    pip install andes
    python examples/benchmarks/andes_cases.py FOLDER [--first 0] [--count 36]

A simulation's number decides all of it. Each is metered in up to three ways, and each
way is a folder in the contest's four-file layout with a truth.json, for sources.py to
score. Simulations that are already in FOLDER are skipped.

ANDES and its stock grids are by H. Cui, F. Li and K. Tomsovic.
"""

import argparse
import json
from pathlib import Path

import andes
import numpy as np
from scipy.interpolate import CubicSpline

FS, START_S, STOP_S = 30, 12.0, 50.0
GRIDS = {
    "kundur": "kundur/kundur_full.xlsx",
    "ieee14": "ieee14/ieee14_full.xlsx",
    "ieee39": "ieee39/ieee39_full.xlsx",
    "wecc": "wecc/wecc_full.xlsx",
}
# Five grids, three kinds, two tunings and four faults: all pairs of them occur.
GRID_CYCLE = ("ieee39", "kundur", "wecc", "ieee39", "ieee14")
KIND_CYCLE = ("governor", "exciter", "load")
# The forcing is scaled to swing the busiest branch by this share of the largest flow.
SWING = 0.03
LOAD_NOISE, METER_NOISE = 0.003, 1e-4


def open_grid(name, fault_bus=None):
    """Return a grid at rest, with loads of constant current."""
    path = andes.get_case(GRIDS[name])
    grid = andes.load(path, setup=False, default_config=True, no_output=True)
    if fault_bus is not None:
        fault = {"tf": START_S - 1.01, "tc": START_S - 0.95, "xf": 0.03}
        grid.add("Fault", {"bus": fault_bus(grid), **fault})
    grid.setup()
    grid.Toggle.u.v[:] = grid.Alter.u.v[:] = 0  # The stock cases trip lines.
    grid.PQ.config.p2p, grid.PQ.config.p2i, grid.PQ.config.p2z = 0.0, 1.0, 0.0
    grid.PFlow.run()
    config = grid.TDS.config
    config.tf, config.tstep, config.no_tqdm, config.criteria = STOP_S, 1 / FS, 1, 0
    config.linesearch = 0
    grid.TDS.init()
    return grid


def inputs(grid, kind):
    """Return (bus, array, position) for each set point that can be forced."""
    if kind == "load":
        loads = grid.PQ
        large = np.flatnonzero(loads.p0.v >= np.median(loads.p0.v))
        machines = set(grid.GENROU.bus.v)
        return [
            (loads.bus.v[k], loads.Ipeq.v, k)
            for k in large
            if loads.bus.v[k] not in machines
        ]
    if kind == "governor":  # At its output, as the stock governors pass little.
        return [(bus, grid.GENROU.tm0.v, k) for k, bus in enumerate(grid.GENROU.bus.v)]
    return [
        (grid.SynGen.get("bus", machine), model.vref0.v, k)
        for model in grid.Exciter.models.values()
        if model.n and hasattr(model, "vref0")
        for k, machine in enumerate(model.syn.v)
    ]


def branch_ends(grid):
    """Return (bus, far bus, circuit) for each end, and Y with currents = Y @ V."""
    lines, column = grid.Line, {bus: k for k, bus in enumerate(grid.Bus.idx.v)}
    ends, rows = [], []
    for k in np.flatnonzero(lines.u.v):
        a, b, series = lines.bus1.v[k], lines.bus2.v[k], lines.yhk.v[k]
        tap = lines.tap.v[k] * np.exp(1j * lines.phi.v[k])
        circuit = 1 + sum(end[:2] == (a, b) for end in ends)
        for near, far, own, mutual in (
            (a, b, (series + lines.yh.v[k]) / abs(tap) ** 2, series / tap.conjugate()),
            (b, a, series + lines.yk.v[k], series / tap),
        ):
            ends.append((near, far, circuit))
            rows.append(np.zeros(len(column), complex))
            rows[-1][[column[near], column[far]]] = own, -mutual
    return ends, np.array(rows)


def linearised(grid):
    """Return E and A of the model E dz/dt = A z, with z the states and algebraics."""
    dae = grid.dae
    grid.j_update(grid.exist.pflow_tds)
    blocks = [[dae.fx, dae.fy], [dae.gx, dae.gy]]
    A = np.block([[np.array(andes.shared.matrix(m)) for m in row] for row in blocks])
    return np.diag(np.r_[dae.Tf, np.zeros(dae.m)]), A


def input_vector(grid, array, position):
    """Return the change in the model's equations for a unit change of a set point."""
    residuals = []
    for step in (1e-6, -1e-6):
        array[position] += step
        grid.TDS.fg_update(grid.exist.pflow_tds)
        residuals.append(np.r_[grid.dae.f, grid.dae.g])
    return (residuals[0] - residuals[1]) / 1e-6


def swing_modes(E, A):
    """Return the frequencies in Hz of the lightly damped electromechanical modes."""
    slow = np.diag(E) > 0
    # E is singular, so find the eigenvalues 1 / (pole - 1) of inv(A - E) @ E.
    shifted = np.linalg.eigvals(np.linalg.solve(A - E, E[:, slow])[slow])
    poles = 1 + 1 / shifted[abs(shifted) > 1e-3]
    hz, damping = poles.imag / (2 * np.pi), -poles.real / abs(poles)
    swings = (hz > 0.25) & (hz < 1.6)
    return np.sort(hz[swings & (damping <= max(0.2, damping[swings].min()))])


def forcing_size(grid, E, A, vector, hz, kind):
    """Return the forcing that gives the wanted swing, within a controller's reach."""
    z = np.linalg.solve(2j * np.pi * hz * E - A, vector)[grid.dae.n :]
    ends, Y = branch_ends(grid)
    near = grid.Bus.idx2uid([end[0] for end in ends])

    def power(change):
        y = grid.dae.y + 1e-4 * change
        V = y[grid.Bus.v.a] * np.exp(1j * y[grid.Bus.a.a])
        return V[near] * np.conj(Y @ V)

    rest = power(0)
    swing = 1e4 * np.hypot(abs(power(z.real) - rest), abs(power(z.imag) - rest)).max()
    size = SWING * np.quantile(abs(rest), 0.9) / swing
    return min(size, 0.04) if kind == "exciter" else size


def simulate(number):
    """Return the grid, its bus voltages (n_times, n_buses), and the truth."""
    rng = np.random.default_rng(number)
    name, kind = GRID_CYCLE[number % 5], KIND_CYCLE[number % 3]
    on_mode, has_fault = number % 2 == 0, number // 2 % 3 == 1

    def fault_bus(grid):
        return rng.choice([b for b in grid.PQ.bus.v if b not in grid.GENROU.bus.v])

    grid = open_grid(name, fault_bus if has_fault else None)
    choices = inputs(grid, kind)
    bus, array, position = choices[rng.integers(len(choices))]
    E, A = linearised(grid)
    hz = rng.choice(swing_modes(E, A)) if on_mode else rng.uniform(0.25, 1.6)
    size = forcing_size(grid, E, A, input_vector(grid, array, position), hz, kind)

    loads, rest = grid.PQ.Ipeq.v.copy(), array[position]
    knots = np.arange(0, STOP_S + 1, 0.5)
    drift = CubicSpline(knots, rng.normal(1, LOAD_NOISE, (len(knots), len(loads))))

    def force(t, _):
        grid.PQ.Ipeq.v[:] = loads * drift(t)
        array[position] = rest + size * np.sin(2 * np.pi * hz * max(t - START_S, 0))

    grid.TDS.callpert = force
    if not grid.TDS.run():
        raise RuntimeError(f"simulation {number} lost synchronism or did not converge")
    times, kept = np.unique(grid.dae.ts.t, return_index=True)
    magnitude, angle = (
        np.transpose(
            [
                np.interp(np.arange(STOP_S * FS) / FS, times, column)
                for column in grid.dae.ts.y[kept][:, variable.a].T
            ]
        )
        for variable in (grid.Bus.v, grid.Bus.a)
    )
    truth = {
        "grid": name,
        "source_bus": int(bus),
        "controller": kind,
        "frequency_hz": float(hz),
        "start_s": START_S,
        "stop_s": STOP_S,
        "on_mode": on_mode,
        "fault": has_fault,
    }
    return grid, magnitude * np.exp(1j * angle), truth


def meterings(grid, source, rng):
    """Return the buses that have a PMU, on all their branches, in each metering."""
    buses = set(grid.Bus.idx.v)
    machines = set(grid.GENROU.bus.v)
    others = sorted(buses - machines - {source})
    some = set(rng.choice(others, min(len(others) // 3 + 1, 20), replace=False))
    chosen = {"sparse": machines | some, "hidden": (machines | some) - {source}}
    if source not in machines:  # Sparse metering hides a load already.
        chosen["sparse"] |= {source}
    return chosen | ({"full": buses} if len(buses) < 50 else {})


def nearest_metered(ends, source, metered):
    """Return the source and the buses out to the nearest ones that have a PMU."""
    reached = {source}
    while not reached & metered:
        reached |= {far for near, far, _ in ends if near in reached}
    return sorted(map(int, reached))


def write(folder, grid, voltages, metered, truth, rng):
    """Write what the PMUs at the metered buses would record."""
    ends, Y = branch_ends(grid)
    label = {
        bus: f"{bus}|BUS{bus} {kv:.1f}"
        for bus, kv in zip(grid.Bus.idx.v, grid.Bus.Vn.v, strict=True)
    }
    buses = [k for k, bus in enumerate(label) if bus in metered]
    lines = [k for k, end in enumerate(ends) if end[0] in metered]
    bus_names = [label[bus] for bus in label if bus in metered]
    line_names = [f"{label[a]}|{label[b]}|{c}" for a, b, c in ends if a in metered]
    folder.mkdir(parents=True, exist_ok=True)
    for stem, names, phasors in (
        ("BusVol", bus_names, voltages[:, buses]),
        ("LinCur", line_names, voltages @ Y[lines].T),
    ):
        noise = rng.normal(0, METER_NOISE, (*phasors.shape, 2)) @ [1, 1j]
        read = phasors * (1 + noise)
        header = " ".join(f"'{name}'" for name in ("Time", *names))
        for part, values in (("Mag", abs(read)), ("Ang", np.angle(read, deg=True))):
            table = np.c_[np.arange(len(values)) / FS, values]
            path = folder / f"{stem}{part}.txt"
            np.savetxt(path, table, "%.5f", header=header, comments="")
    source = truth["source_bus"]
    truth = truth | {
        "source_monitored": source in metered,
        "acceptable": nearest_metered(ends, source, metered),
    }
    (folder / "truth.json").write_text(json.dumps(truth, indent=1))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=36)
    options = parser.parse_args()
    andes.config_logger(40, file=False)
    for number in range(options.first, options.first + options.count):
        if any(options.folder.glob(f"{number:03}_*/truth.json")):
            continue
        try:
            grid, voltages, truth = simulate(number)
        except RuntimeError as error:
            print(error, flush=True)
            continue
        rng = np.random.default_rng([number, 1])
        for name, metered in meterings(grid, truth["source_bus"], rng).items():
            case = f"{number:03}_{truth['grid']}_{truth['controller']}_{name}"
            write(options.folder / case, grid, voltages, metered, truth, rng)
        print(number, truth, flush=True)


if __name__ == "__main__":
    main()
