"""Measure the "auto" pipeline against known truth, and print Markdown tables.

    python examples/benchmarks/accuracy.py [--trials 300] [--data FOLDER]

With a folder of the public recordings, the minniWECC and mains rows are added.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scenarios
from markdown_table import show
from tqdm import tqdm

import skfo
from skfo.datasets import Forcing, add_forcing
from skfo.metrics import overlap


def measure(data, mode_band=(0.3, 0.45), method="auto"):
    """Return a row of outcomes for each record."""
    pipe = skfo.make_fo_pipeline(data.fs, method, mode_band)
    dominant = pipe.fit_predict(data.X)
    rows = []
    for k, record in enumerate(pipe[-1].records_):
        hz, damping = data.modes[k]
        mode = next((m for m in record.modes if m.frequency == dominant[k, 0]), None)
        row = {
            "found": record.on_mask.any(),
            "wrong": (record.on_mask != data.on_mask[k]).sum(),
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
        "Damping RMSE, points": f"{rmse(outcomes):.2f}",
        "Bias": f"{outcomes.error.mean():+.2f}",
        "Interval covers": percent(outcomes.covered),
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
    args = parser.parse_args()
    warnings.simplefilter("ignore", skfo.RecordWarning)
    rng = np.random.default_rng(args.seed)

    def progress(items):
        return tqdm(items, leave=False, disable=None)

    cases = dict(scenarios.WITH_FO)
    if args.data:
        cases["minniWECC, 472 states"] = (scenarios.minniwecc(args.data), 8, 0.7)
    found = {
        name: measure(cases[name][0](args.trials, rng)) for name in progress(cases)
    }
    show("With an FO", [with_fo(name, found[name], *cases[name][1:]) for name in cases])
    steady = list(cases)[:5]
    show(
        "Share of 95 % intervals that cover",
        [standard_errors(n, found[n]) for n in steady],
    )

    quiet = progress(scenarios.WITHOUT_FO.items())
    show(
        "Without an FO",
        [without_fo(n, measure(draw(args.trials, rng))) for n, draw in quiet],
    )

    sizes = progress([(3, 1500), (5, 1500), (10, 1500), (30, 600), (15, 180)])
    show("Random systems", [random_systems(*size, args.trials, rng) for size in sizes])

    if args.data:
        paths = [
            args.data / "mains" / f"{name}.csv" for name in ("I_P3", "D_P5", "C_P5")
        ]
        show("Real noise", [real_noise(path, args.seed) for path in progress(paths)])


if __name__ == "__main__":
    main()
