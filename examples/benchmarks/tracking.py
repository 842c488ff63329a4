"""Measure the figures in docs/tracking.md and the speed in docs/analysis.md.

python examples/benchmarks/tracking.py accuracy   # six-hour records; falls in damping
python examples/benchmarks/tracking.py quiet      # false events in files without an FO
python examples/benchmarks/tracking.py scaling    # time against length, on one core
python examples/benchmarks/tracking.py hour       # an hour of 100 channels, all cores
"""

import sys
from argparse import ArgumentParser
from time import perf_counter

import numpy as np
from joblib.externals.loky import get_reusable_executor
from scipy.signal import resample_poly

import skfo
from skfo.datasets import Forcing, make_reference

FS = 3.0
HOUR = 10_800
MODE_HZ = 0.372
ALARM_PCT = 3.0


def near_the_mode(table):
    return table[abs(table.frequency_hz - MODE_HZ) < 0.03]


def accuracy(trials):
    """Analyse six hours with a two-hour FO, then records whose damping falls."""
    truth = np.array([7000, 14_200])
    errors, lowest, alarms = [], [], 0
    for seed in range(trials):
        data = make_reference(on=[3 * truth], n_times=6 * HOUR, random_state=seed)
        result = skfo.analyze(data.X[0], FS, alarm_damping=ALARM_PCT)
        if len(result.events) == 1:
            errors.append(
                abs(result.events.loc[0, ["start_s", "stop_s"]] - truth).max()
            )
        lowest.append(near_the_mode(result.modes).damping_pct.min())
        alarms += len(result.alarms) > 0
    print(f"Six hours with a two-hour FO, {trials} records:")
    print(f"  exactly one event in {len(errors)}; worst edge {max(errors):.1f} s off")
    print(f"  no window under 2.8 % in {sum(low >= 2.8 for low in lowest)};", end=" ")
    print(f"lowest window {min(lowest):.2f} %")
    print(f"  an alarm at {ALARM_PCT:g} % in {alarms}")

    print(f"An hour at 4.67 %, then an hour at 1.5 %, {trials} records:")
    for name, forcings in {"no FO": [], "an FO at 0.37 Hz": [Forcing(0.37)]}.items():
        delays = [alarm_delay(forcings, seed) for seed in range(trials)]
        raised = [delay for delay in delays if delay is not None]
        print(f"  {name}: alarm in {len(raised)},", end=" ")
        print(f"after a median of {np.median(raised) / 60:.0f} minutes")


def alarm_delay(forcings, seed):
    """Return the seconds from a fall in damping until a tracker reports it."""
    rng = np.random.default_rng(seed)
    data = make_reference(forcings=forcings, n_times=2 * HOUR, random_state=rng)
    weak = make_reference(forcings=[], damping=1.5, n_times=HOUR, random_state=rng)
    signal = data.X[0]
    signal[HOUR:] += weak.X[0] - data.ambient[0, HOUR:]
    tracker = skfo.Tracker(FS, alarm_damping=ALARM_PCT)
    for minute, chunk in enumerate(np.split(signal, 120), start=1):
        if len(near_the_mode(tracker.update(chunk).alarms)) and minute > 60:
            return 60 * (minute - 60)
    return None


def quiet(trials):
    """Count the files without an FO in which an event is reported."""
    for n_channels, minutes in [(1, 25), (20, 25), (4, 120)]:
        shape = {"n_records": n_channels, "n_times": minutes * HOUR // 60}
        files = (
            make_reference(**shape, forcings=[], random_state=seed).X.T
            for seed in range(trials)
        )
        false = sum(len(skfo.analyze(values, FS).events) > 0 for values in files)
        print(f"{n_channels} channels, {minutes} minutes: {false} of {trials} files")


def pmu_data(n_channels, hours):
    """Return 30 samples/s with instrument noise, and an FO for a third of the time."""
    n_times = hours * HOUR
    on = [(n_times // 3, 2 * n_times // 3)]
    slow = make_reference(n_channels, on=on, n_times=n_times, random_state=0).X
    values = resample_poly(slow.T, 10, 1)
    values += np.random.default_rng(0).normal(scale=0.3, size=values.shape)
    return values


def seconds_for(values, n_jobs):
    began = perf_counter()
    skfo.analyze(values, 30, n_jobs=n_jobs)
    return perf_counter() - began


def scaling(_):
    """Time one channel at two lengths, ten times apart."""
    seconds_for(pmu_data(1, 1), n_jobs=1)  # Loading compiled code is not the job.
    for hours in (6, 60):
        seconds = seconds_for(pmu_data(1, hours), n_jobs=1)
        print(f"{hours} hours: {seconds:.1f} s,", end=" ")
        print(f"{hours / seconds:.1f} channel-hours per core-second")


def hour(_):
    """Time an hour of 100 channels, and report the peak memory of each process."""
    import resource  # Unix only, unlike the rest.

    print(f"{seconds_for(pmu_data(100, 1), n_jobs=-1):.0f} s")
    get_reusable_executor(reuse=True).shutdown()  # Only ended workers are counted.
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    for name, who in [("main", "RUSAGE_SELF"), ("largest worker", "RUSAGE_CHILDREN")]:
        peak = resource.getrusage(getattr(resource, who)).ru_maxrss
        print(f"{name}: {peak / per_megabyte:.0f} MB")


def main():
    studies = {study.__name__: study for study in (accuracy, quiet, scaling, hour)}
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=studies)
    parser.add_argument("--trials", type=int, default=20, help="records for each case")
    args = parser.parse_args()
    studies[args.study](args.trials)


if __name__ == "__main__":
    main()
