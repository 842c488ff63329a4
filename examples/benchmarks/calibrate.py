"""Show what the detector's thresholds give on records that hold no FO.

    python examples/benchmarks/calibrate.py [--trials 300]

`_SPARE` in skfo/oscillation/_verdict.py is as large as leaves the first rows at their
nominal rate. `CLOSE` in _weigh.py leaves a 1 % mode plain in over 80 % of records.
"""

import argparse
import warnings

import numpy as np
from markdown_table import show

import skfo
from skfo.datasets import make_armax, make_reference


def cases(trials, rng):
    """Yield each case's name and its records, at 3 samples/s."""

    def reference(**settings):
        return make_reference(trials, forcings=[], random_state=rng, **settings).X

    def in_noise(damping, size, n_times):
        modes = [(0.5, damping)]
        X = make_armax(trials, fs=3.0, modes=modes, n_times=n_times, random_state=rng).X
        return size * X / X.std() + rng.normal(size=X.shape)

    yield "white noise", rng.normal(size=(trials, 4500))
    yield "4.67 % mode, 200 s", reference(n_times=600)
    yield "1 % mode in noise", in_noise(1.0, 0.5, 4500)
    yield "faint 0.5 % mode in noise, 10 minutes", in_noise(0.5, 0.25, 1800)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", skfo.RecordWarning)
    rows = []
    for name, X in cases(args.trials, np.random.default_rng(args.seed)):
        row = {"Case": name}
        for rate in (0.1, 0.01):
            step = skfo.FOParameterEstimator(3.0, false_alarm=rate).fit(X)
            row[f"FO raised at {rate:.0%}"] = f"{step.detected_.mean():.1%}"
        row["Undecided"] = f"{np.mean([bool(r.undecided) for r in step.records_]):.1%}"
        rows.append(row)
    show("False alarms", rows)


if __name__ == "__main__":
    main()
