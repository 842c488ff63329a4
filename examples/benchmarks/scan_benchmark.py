"""Measure how a scan scales, and print the table in docs/archives.md.

python examples/benchmarks/scan_benchmark.py           # two minutes on two cores
python examples/benchmarks/scan_benchmark.py --quick   # only shows that it runs

Peak memory is read from the `resource` module, which Windows lacks.
"""

import resource
import sys
from argparse import ArgumentParser
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

import numpy as np
from markdown_table import show

import skfo

FS = 30
FILE_SECONDS = 300
EPOCH = 1_714_521_600
YEAR_OF_1000_CHANNELS = 1000 * 365 * 24


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    summary: bytes


def write_archive(folder, hours, n_channels):
    """Write CSV files of a grid that has an FO for ten minutes of every hour."""
    from scipy.signal import resample_poly

    folder.mkdir()
    n_times = round(3 * 3600 * hours)
    on = [(i, min(i + 1800, n_times - 1)) for i in range(1500, n_times, 3 * 3600)]
    slow = skfo.datasets.make_reference(
        n_channels, on=on, n_times=n_times, random_state=0
    )
    signals = resample_poly(slow.X, FS // 3, 1, axis=1).T
    header = ",".join(["time", *(f"bus {n}" for n in range(n_channels))])
    rng = np.random.default_rng(0)
    for first in range(0, len(signals), FS * FILE_SECONDS):
        part = signals[first : first + FS * FILE_SECONDS]
        times = EPOCH + (first + np.arange(len(part))) / FS
        table = np.column_stack([times, part + rng.normal(size=part.shape)])
        path = folder / f"{first // FS:06}.csv"
        np.savetxt(path, table, "%.3f", ",", header=header, comments="")


def measure(folder, out, n_jobs):
    """Scan a folder. The time includes starting workers, but not the imports here."""
    from joblib.externals.loky import get_reusable_executor

    skfo.analyze(skfo.datasets.make_reference(random_state=0).X[0], fs=3)
    began = perf_counter()
    skfo.scan(folder, out, n_jobs=n_jobs)
    seconds = perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # Idle workers would keep this process from ending for five minutes.
    get_reusable_executor().shutdown()
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Cost(seconds, megabytes, (out / "summary.json").read_bytes())


def apart(function, *arguments):
    """Call a function in a new process, whose peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def compare(root, hours, n_channels, run):
    """Return the rows of the table."""
    run(write_archive, root / "small", hours, n_channels)
    run(write_archive, root / "large", 10 * hours, n_channels)
    small = run(measure, root / "small", root / "small out", 1)
    large = run(measure, root / "large", root / "large out", 1)
    double = run(measure, root / "large", root / "double out", 2)
    again = run(measure, root / "large", root / "large out", 1)
    if not large.summary == double.summary == again.summary:
        raise SystemExit("The three scans of the large archive differ.")
    rate = 10 * hours * n_channels / large.seconds
    core_hours = YEAR_OF_1000_CHANNELS / rate / 3600
    # Merging and writing, all that a second scan does, is not shared among workers.
    serial = again.seconds / large.seconds
    hours_on_64 = core_hours * (serial + (1 - serial) / 64)
    return {
        f"Time for {hours:g} h and {10 * hours:g} h of {n_channels} channels": (
            f"{small.seconds:.1f} s and {large.seconds:.1f} s: "
            f"{large.seconds / small.seconds:.1f} times"
        ),
        "Peak memory for the same": (
            f"{small.megabytes:.0f} MB and {large.megabytes:.0f} MB: "
            f"{large.megabytes / small.megabytes:.2f} times"
        ),
        "Two workers against one": (
            f"{double.seconds:.1f} s: "
            f"{large.seconds / double.seconds:.2f} times as fast"
        ),
        "A second scan with nothing new": f"{again.seconds:.1f} s",
        "Channel-hours per core-second": f"{rate:.2f}",
        "A year of 1,000 channels (estimate)": (
            f"{core_hours / 24:.0f} core-days, or {hours_on_64:.0f} h on 64 cores"
        ),
    }


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="a tiny archive")
    quick = parser.parse_args().quick
    with TemporaryDirectory() as root:
        if quick:
            rows = compare(Path(root), 0.2, 2, lambda call, *rest: call(*rest))
        else:
            rows = compare(Path(root), 0.5, 8, apart)
    show("Scans", ({"Measure": name, "Result": text} for name, text in rows.items()))


if __name__ == "__main__":
    main()
