"""Measure the "auto" pipeline against known truth, and print Markdown tables.

    python examples/benchmarks/accuracy.py [--trials 300] [--data FOLDER]

With a folder of the public recordings, the minniWECC and mains rows are added.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import scenarios
from markdown_table import show
from ruptures import Binseg
from tqdm import tqdm

import skfo
from skfo.datasets import Forcing, add_forcing
from skfo.metrics import overlap

TABLES = ["steady", "quiet", "wandering", "steps", "grids", "noise"]


def measure(data, mode_band=(0.3, 0.45), **steps):
    """Return a row of outcomes for each record."""
    pipe = skfo.make_fo_pipeline(data.fs, "auto", mode_band).set_params(**steps)
    dominant = pipe.fit_predict(data.X)
    rows = []
    for k, record in enumerate(pipe[-1].records_):
        hz, damping = data.modes[k]
        mode = next((m for m in record.modes if m.frequency == dominant[k, 0]), None)
        row = {
            "found": record.on_mask.any(),
            "wrong": (record.on_mask != data.on_mask[k]).sum(),
            "overlap": overlap(data.on_mask[k], record.on_mask),
            "undecided": bool(record.undecided),
            "light": any(m.damping < 2.5 for m in record.modes),
            "missed": mode is None,
            # A record with no estimate counts as a reading of 0 %.
            "error": mode.damping - damping if mode else -damping,
            "covered": bool(mode) and mode.damping_low <= damping <= mode.damping_high,
            "hz_covered": bool(mode)
            and mode.frequency_low <= hz <= mode.frequency_high,
        }
        if record.oscillations and len(data.frequency) == 1:
            on = record.strongest.segments[0]
            row["hz_z"] = (on.frequency - data.frequency[0]) / on.frequency_se
            row["amplitude_z"] = (on.amplitude - data.amplitude[0]) / on.amplitude_se
        rows.append(row)
    return pd.DataFrame(rows)


def percent(flags):
    return f"{100 * np.mean(flags):.1f} %"


def rmse(outcomes):
    return np.sqrt(np.mean(outcomes.error**2))


def against(value, ceiling, digits):
    text = f"{value:.{digits}f}"
    if ceiling is None:
        return text
    return f"{text} ({ceiling})" + (" **missed**" if value > ceiling else "")


def with_fo(name, outcomes, most_wrong, largest_rmse):
    return {
        "Case": name,
        "FO found": percent(outcomes.found),
        "Median samples wrong (ceiling)": against(
            outcomes.wrong.median(), most_wrong, 0
        ),
        "Damping RMSE, points (ceiling)": against(rmse(outcomes), largest_rmse, 2),
        "Bias": f"{outcomes.error.mean():+.2f}",
        "Interval covers": percent(outcomes.covered),
    }


def without_fo(name, outcomes):
    return {
        "Case": name,
        "FO raised": percent(outcomes.found),
        "Undecided": percent(outcomes.undecided),
        "Damping RMSE, points": f"{rmse(outcomes):.2f}",
        "Bias": f"{outcomes.error.mean():+.2f}",
        "Interval covers": percent(outcomes.covered),
    }


def wandering(name, trials, rng):
    """Give the worst of four cases: 0.002 and 0.006 Hz of wander, at −8 and 0 dB."""
    hz, on = scenarios.WANDERING[name]
    cases = [
        measure(
            scenarios.forced(Forcing(hz, db, on, wander=rms, flutter=0.1))(trials, rng)
        )
        for rms, db in product((0.002, 0.006), (-8, 0))
    ]
    return {
        "Case": name,
        "Overlap above 0.8": percent(
            min((case.overlap > 0.8).mean() for case in cases)
        ),
        "A mode under 2.5 %": percent(max(case.light.mean() for case in cases)),
        "Damping RMSE": f"{max(map(rmse, cases)):.2f}",
        "Interval covers, or no damping is told": percent(
            min((case.covered | case.missed).mean() for case in cases)
        ),
    }


def other_steps(trials, rng):
    """Yield what the five default steps do without the refiner, and Binseg with it."""
    five = {"likelihoodrefiner": "passthrough"}
    binseg = {"peltchangepointlocator": skfo.RupturesLocator(Binseg())}
    cases = {
        "five steps, 0 dB": (scenarios.reference(), five),
        "five steps, a one-minute FO": (scenarios.reference(on=[(2000, 2179)]), five),
        "five steps, a 1 % mode alone": (
            scenarios.WITHOUT_FO["ambient, 1 % mode"],
            five,
        ),
        "`Binseg`, 0 dB": (scenarios.reference(), binseg),
    }
    for name, (draw, steps) in cases.items():
        outcomes = measure(draw(trials, rng), **steps)
        yield {
            "Case": name,
            "FO found": percent(outcomes.found),
            "Median samples wrong": f"{outcomes.wrong.median():.0f}",
            "Damping RMSE": f"{rmse(outcomes):.2f}",
        }


def standard_errors(name, outcomes):
    return {
        "Case": name,
        "Mode frequency": percent(outcomes.hz_covered),
        "FO frequency": percent(outcomes.hz_z.dropna().abs() < 1.96),
        "FO amplitude": percent(outcomes.amplitude_z.dropna().abs() < 1.96),
    }


def random_systems(fs, seconds, trials, rng):
    def trial(forced):
        data = scenarios.random_system(rng, fs, seconds, forced)
        return measure(data, data.modes[0, 0] * np.array([0.87, 1.13]))

    forced, ambient = (pd.concat([trial(f) for _ in range(trials)]) for f in (1, 0))
    return {
        "Samples/s, minutes": f"{fs}, {seconds / 60:g}",
        "FO found": percent(forced.found),
        "Median seconds wrong": f"{forced.wrong.median() / fs:.1f}",
        "Damping RMSE, with FO": f"{rmse(forced):.2f}",
        "without": f"{rmse(ambient):.2f}",
        "Interval covers": percent(pd.concat([forced, ambient]).covered),
        "FO raised without one": percent(ambient.found),
    }


def real_noise(path, seed, trials=20):
    """Add FOs at 0 dB to a recording's frequency, from 0.2 to 2 Hz and on its mode."""
    rng = np.random.default_rng(seed)
    recording = skfo.io.read(path).select("freq_hz")
    ambient, fs = recording.values.T, recording.fs
    pipe = skfo.make_fo_pipeline(fs)
    alone = pipe.fit(ambient)[-1].records_[0]
    mode = max(alone.modes, key=lambda m: m.energy)
    on = [(ambient.size // 3, 2 * ambient.size // 3)]
    overlaps, inside = [], []
    for frequency in [mode.frequency, *rng.uniform(0.2, 2, trials - 1)]:
        data = add_forcing(ambient, fs, [Forcing(frequency, 0, on)], rng)
        record = pipe.fit(data.X)[-1].records_[0]
        fo = min(record.oscillations, key=lambda fo: abs(fo.frequency - frequency))
        mask = np.zeros_like(data.on_mask)
        for segment in fo.segments:
            mask[0, segment.start : segment.stop + 1] = True
        overlaps.append(overlap(data.on_mask, mask))
        inside.append(
            any(
                mode.frequency_low <= m.frequency <= mode.frequency_high
                and mode.damping_low <= m.damping <= mode.damping_high
                for m in record.modes
            )
        )
    return {
        "Recording": path.stem,
        "FOs below 2.5 Hz": sum(fo.frequency < 2.5 for fo in alone.oscillations),
        "Dominant mode": f"{mode.frequency:.2f} Hz",
        "Its damping": f"{mode.damping_low:.0f} to {mode.damping_high:.0f} %",
        "Least overlap of an added FO": f"{min(overlaps):.3f}",
        "Mode stays in its intervals": f"{sum(inside)} of {trials}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, help="the folder of public recordings")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    args = parser.parse_args()
    warnings.simplefilter("ignore", skfo.RecordWarning)
    rng = np.random.default_rng(args.seed)

    def progress(items):
        return tqdm(items, leave=False, disable=None)

    side_trials = max(args.trials // 3, 1)
    if "steady" in args.tables:
        cases = dict(scenarios.WITH_FO)
        if args.data:
            cases["minniWECC, 472 states"] = (scenarios.minniwecc(args.data), 8, 0.7)
        found = {
            name: measure(cases[name][0](args.trials, rng)) for name in progress(cases)
        }
        show("With an FO", [with_fo(n, found[n], *cases[n][1:]) for n in cases])
        rows = [standard_errors(name, found[name]) for name in list(cases)[:5]]
        show("Share of 95 % intervals that cover", rows)
    if "quiet" in args.tables:
        quiet = progress(scenarios.WITHOUT_FO.items())
        show(
            "Without an FO",
            [without_fo(n, measure(d(args.trials, rng))) for n, d in quiet],
        )
    if "wandering" in args.tables:
        names = progress(scenarios.WANDERING)
        show("Wandering FOs", [wandering(name, side_trials, rng) for name in names])
    if "steps" in args.tables:
        show("Other steps", list(other_steps(side_trials, rng)))
    if "grids" in args.tables:
        sizes = progress([(3, 1500), (5, 1500), (10, 1500), (30, 600), (15, 180)])
        show("Random systems", [random_systems(*s, side_trials, rng) for s in sizes])
    if "noise" in args.tables and args.data:
        paths = [
            args.data / "mains" / f"{name}.csv" for name in ("I_P3", "D_P5", "C_P5")
        ]
        show("Real noise", [real_noise(path, args.seed) for path in progress(paths)])


if __name__ == "__main__":
    main()
