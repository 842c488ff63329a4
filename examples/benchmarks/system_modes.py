"""Accuracy and speed of the multichannel mode meter, beside pyOMA2 if it is installed.

    python examples/benchmarks/system_modes.py MODEL.npz [--records 100] [--only modes]

MODEL.npz holds the matrices a, b and c of the linearised minniWECC grid (D. Trudnowski;
PSTess, Sandia National Laboratories): 64 load inputs and 34 generator speeds.

Each entry of STUDIES prints one table, from the records that `simulate` makes.
"""

import argparse
import logging
import tracemalloc
import warnings
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from time import process_time

import numpy as np
from markdown_table import show
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from skfo import RecordWarning, SubspaceModeMeter, analyze, make_fo_pipeline
from skfo.datasets import Forcing, make_channels
from skfo.modes import mac, system_modes

FS, FO_HZ, FO_LOAD = 5.0, 0.37, 43
# The seven lowest modes are scored, and the shapes of 0.218, 0.372 and 0.624 Hz.
N_SCORED, MAIN_MODES = 7, [0, 1, 3]
# A listed mode can stand for one true mode within this share of its frequency.
TOLERANCE = 0.05


@dataclass(frozen=True)
class Grid:
    """Which generators are metered, and which loads are noisy, numbered from 1."""

    path: Path
    generators: tuple = (1, 5, 14, 17, 23, 26, 31, 34)
    loads: tuple = tuple(range(1, 65))
    forced_load: int = FO_LOAD
    seed: int = 0


@cache
def simulate(grid, n_records, fo_db=None, minutes=20):
    """Simulate records; any FO is on for the middle 40 %.

    Its power while on is `fo_db` above the ambient variance of the generator that shows
    it best.
    """
    model, n = np.load(grid.path), round(minutes * 60 * FS)
    b = model["b"][:, np.subtract(grid.loads, 1)]
    c = 60_000 * model["c"][np.subtract(grid.generators, 1)]
    on = [(round(0.3 * n), round(0.7 * n) - 1)]
    data = make_channels(
        n_records,
        model=(model["a"], b, c),
        fs=FS,
        forcings=[] if fo_db is None else [Forcing(FO_HZ, on=on)],
        forced_input=grid.loads.index(grid.forced_load),
        n_times=n,
        random_state=grid.seed,
    )
    if fo_db is not None:
        ratio = (
            np.abs(data.fo_shapes[0]) ** 2 / 2 / data.ambient.var(axis=2).mean(axis=0)
        )
        gain = np.sqrt(10 ** (fo_db / 10) / ratio.max())
        data.X = data.ambient + gain * (data.X - data.ambient)
        data.fo_shapes *= gain
    return data


def pairs(data, hz, damping, shapes):
    """Match listed modes to true ones, one to one; return both indices and the MACs."""
    apart, alike = np.abs(hz / data.modes[:, :1] - 1), mac(data.shapes, shapes)
    cost = apart + 0.1 * (1 - alike) + np.abs(damping - data.modes[:, 1:]) / 200
    true, listed = linear_sum_assignment(np.where(apart < TOLERANCE, cost, 10))
    near = apart[true, listed] < TOLERANCE
    return true[near], listed[near], alike[true, listed][near]


# A meter takes the data and a record's number. It returns a table, with Hz, damping and
# the damping's two limits in a row for each mode, and the shapes.


def tabulate(result):
    rows = [
        (m.frequency, m.damping, m.damping_low, m.damping_high) for m in result.modes
    ]
    return np.reshape(rows, (-1, 4)), result.shapes


def told(data, k):
    return tabulate(system_modes(data.X[k], FS, data.waveforms[k]))


def told_roughly(data, k):
    """The waveform is up to 0.0005 Hz off, and its edges up to 2 s."""
    rng, times = np.random.default_rng(k), np.arange(data.X.shape[2]) / FS
    start, stop = times[data.on_mask[k]][[0, -1]] + rng.uniform(-2, 2, 2)
    carrier = np.exp(2j * np.pi * (FO_HZ + rng.uniform(-5e-4, 5e-4)) * times)
    waveform = carrier * ((times >= start) & (times <= stop))
    return tabulate(system_modes(data.X[k], FS, [waveform]))


def unaided(data, k):
    return tabulate(SubspaceModeMeter(FS).fit(data.X[[k]]).results_[0])


def pyoma(data, k):
    """Covariance-driven SSI, helped by the truth to pick its poles.

    Each true mode gets the median of the poles that match it at orders 30 to 60.
    """
    from pyoma2.algorithms import SSI
    from pyoma2.setup import SingleSetup

    limits = {"xi_max": 0.3, "mpc_lim": None, "mpd_lim": None, "CoV_max": None}
    method = SSI(name="ssi", method="cov", br=20, ordmax=60, step=2, hc=limits)
    setup = SingleSetup(data.X[k].T - data.X[k].mean(axis=1), fs=FS)
    setup.add_algorithms(method)
    setup.run_all()
    result, matches = method.result, {}
    for order in range(15, result.Fn_poles.shape[1]):
        kept = np.isfinite(result.Fn_poles[:, order])
        ratio, shapes = result.Xi_poles[kept, order], result.Phi_poles[kept, order]
        hz = result.Fn_poles[kept, order] * np.sqrt(1 - ratio**2)
        # It lists either pole of a conjugate pair.
        shapes = np.where(
            result.Lambds[kept, order, None].imag < 0, shapes.conj(), shapes
        )
        for true, row, _ in zip(*pairs(data, hz, 100 * ratio, shapes), strict=True):
            matches.setdefault(true, []).append(
                (hz[row], 100 * ratio[row], shapes[row])
            )
    table, shapes = [], []
    for poles in matches.values():
        hz, damping, shape = zip(*poles, strict=True)
        table.append((np.median(hz), np.median(damping), np.nan, np.nan))
        shapes.append(shape[np.argsort(damping)[len(damping) // 2]])
    return np.array(table), np.array(shapes)


def score(name, meter, data):
    n = len(data.X)
    errors, alike, covered = np.full((3, n, len(data.modes)), np.nan)
    spurious, seconds = 0, 0.0
    for k in range(n):
        start = process_time()
        table, shapes = meter(data, k)
        seconds += process_time() - start
        true, listed, macs = pairs(data, table[:, 0], table[:, 1], shapes)
        _, damping, low, high = table[listed].T
        truth = data.modes[true, 1]
        errors[k, true], alike[k, true] = damping - truth, macs
        covered[k, true] = (low <= truth) & (truth <= high)
        spurious += len(table) - len(listed)
    rmse = np.sqrt(np.nanmean(errors[:, :N_SCORED] ** 2, axis=0))
    found = 100 * np.isfinite(errors[:, :N_SCORED]).mean(axis=0)
    cover = 100 * np.nanmean(covered[:, :N_SCORED], axis=0)
    overall = 100 * np.nanmean(covered)
    own = {
        "Spurious": f"{spurious / n:.2f}",
        "MAC under 0.5": f"{np.sum(alike < 0.5) / n:.2f}",
        "Cover %": f"{overall:.0f} ({min(cover):.0f}–{max(cover):.0f})",
    }
    return {
        "Case": name,
        **{
            f"{hz:.3f}": f"{e:.2f}"
            for hz, e in zip(data.modes[:, 0], rmse, strict=False)
        },
        "Found %": f"{found.min():.0f}",
        "MAC": f"{np.nanmedian(alike[:, MAIN_MODES], axis=0).min():.3f}",
        **(dict.fromkeys(own, "") if meter is pyoma else own),
        "ms": f"{1000 * seconds / n:.0f}",
    }


def scored(cases):
    for name, meter, data in cases:
        if meter is not pyoma or find_spec("pyoma2"):
            yield score(name, meter, data)


def modes(grid, n):
    """Damping RMSE in points by mode, on eight generators."""
    quiet, forced = simulate(grid, n), simulate(grid, n, 5)
    return scored(
        [
            ("No FO", told, quiet),
            ("No FO, pyOMA2", pyoma, quiet),
            ("FO, waveform given", told, forced),
            ("FO at 15 dB, rough waveform", told_roughly, simulate(grid, n, 15)),
            ("FO, found by the meter", unaided, forced),
            ("FO, pyOMA2", pyoma, forced),
        ]
    )


def other_grids(grid, n):
    """The same on other generators and loads, with a rough waveform of the FO."""
    others = {
        "Other generators": {"generators": (3, 6, 10, 13, 20, 25, 30, 34), "seed": 1},
        "19 noisy loads": {"loads": tuple(range(46, 65)), "forced_load": 50, "seed": 2},
        "All 34 generators": {"generators": tuple(range(1, 35)), "seed": 3},
    }
    return scored(
        (name, told_roughly, simulate(replace(grid, **changes), n, 5))
        for name, changes in others.items()
    )


def scaling(grid, n):
    """CPU time and peak memory for 25 minutes of the built-in system."""
    for n_channels, fs in ((8, 5), (100, 5), (1000, 5), (100, 30)):
        data = make_channels(
            n_channels=n_channels, fs=fs, n_times=1500 * fs, random_state=0
        )
        seconds = []
        for _ in range(3):
            start = process_time()
            system_modes(data.X[0], fs)
            seconds.append(process_time() - start)
        tracemalloc.start()
        system_modes(data.X[0], fs)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "Channels": n_channels,
            "Samples/s": fs,
            "Seconds": f"{min(seconds):.2f}",
            "MB": f"{peak / 1e6:.0f}",
        }


def swinging(grid, n):
    data = simulate(grid, n)
    times = np.arange(data.X.shape[2]) / FS
    return data.X * (1 + 0.3 * np.sin(2 * np.pi * times / 400))


def ringing(grid, n):
    """Strike the 0.372 Hz mode once, to twenty times its ambient size."""
    data = simulate(grid, n)
    (hz, damping), shape = data.modes[1], data.shapes[1]
    since = np.arange(data.X.shape[2]) / FS - 500
    decay = np.exp(2 * np.pi * hz * (1j - damping / 100) * since.clip(0)) * (since >= 0)
    size = 20 * data.X[:, np.abs(shape).argmax()].std() / np.abs(shape).max()
    return data.X + size * np.outer(shape, decay).imag


def light(grid, n):
    """Add a mode of 0.5 % at 0.45 Hz, as strong as all the rest, in a random shape."""
    X, rng = simulate(grid, n).X, np.random.default_rng(grid.seed)
    pole = np.exp(2 * np.pi * 0.45 * (1j - 0.005) / FS)
    kicks = rng.normal(size=(n, 1, 2 * X.shape[2]))
    mode = lfilter([1], [1, -pole], kicks)[..., X.shape[2] :]
    shapes = rng.normal(size=(n, X.shape[1], 2)) @ [1, 1j]
    return X + X.std() / mode.std() * (shapes[..., None] * mode).real


def detection(grid, n):
    """Records in which skfo.analyze finds the FO, or any other event."""
    cases = {
        "FO at -3 dB, 20 minutes": simulate(grid, n, -3).X,
        "FO at 5 dB, 10 minutes": simulate(grid, n, 5, minutes=10).X,
        "No FO": simulate(grid, n).X,
        "No FO, noise swings by 30 %": swinging(grid, n),
        "No FO, a ringdown": ringing(grid, n),
        "No FO, a 0.5 % mode": light(grid, n),
    }
    steps = make_fo_pipeline(FS)[:-1]  # The modes are not needed here.
    for name, X in cases.items():
        found, false, overlaps = 0, 0, []
        start, stop = np.multiply((0.3, 0.7), X.shape[2] / FS)
        for channels in X:
            events = analyze(channels.T, FS, pipeline=steps, n_jobs=1).events
            both = events.stop_s.clip(upper=stop) - events.start_s.clip(start)
            either = events.stop_s.clip(stop) - events.start_s.clip(upper=start)
            right = (abs(events.frequency_hz - FO_HZ) < 0.01) & (both > 0)
            right &= name.startswith("FO")
            found, false = found + right.any(), false + (~right).any()
            overlaps += [*(both / either)[right]]
        yield {
            "Case": name,
            "Found": int(found),
            "Median overlap": f"{np.median(overlaps):.2f}" if overlaps else "",
            "False events": int(false),
        }


def analysis_speed(grid, n):
    """CPU time and peak memory of skfo.analyze on the built-in system, with an FO."""
    analyze(simulate(grid, 1, 5).X[0].T, FS)
    for n_channels, fs, minutes in ((100, 5, 10), (1000, 5, 10), (100, 30, 60)):
        n_times = 60 * minutes * fs
        forcing = Forcing(0.53, 10, on=[(n_times // 3, 2 * n_times // 3)])
        values = make_channels(
            n_channels=n_channels,
            fs=fs,
            n_times=n_times,
            forcings=[forcing],
            random_state=0,
        ).X[0]
        start = process_time()
        analyze(values.T, fs, n_jobs=1)
        seconds = process_time() - start
        # The meter for single channels holds one at a time, and is slow to trace.
        tracemalloc.start()
        analyze(values.T, fs, pipeline=make_fo_pipeline(fs)[:-1], n_jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "Channels": n_channels,
            "Samples/s": fs,
            "Minutes": minutes,
            "Seconds": f"{seconds:.1f}",
            "MB to detect": f"{peak / 1e6:.0f}",
            "Channel-hours a second": f"{n_channels * minutes / 60 / seconds:.0f}",
        }


STUDIES = {
    study.__name__: study
    for study in (modes, other_grids, scaling, detection, analysis_speed)
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--only", choices=STUDIES, nargs="+", default=list(STUDIES))
    args = parser.parse_args()
    logging.disable(logging.INFO)
    warnings.simplefilter("ignore", RecordWarning)
    with threadpool_limits(1):  # for the peer too
        for name in args.only:
            show(STUDIES[name].__doc__, STUDIES[name](Grid(args.model), args.records))


if __name__ == "__main__":
    main()
