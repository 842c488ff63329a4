"""Repeat the simulation study of Dosiek, Karn and Liu.

The paper is "Rapid and Accurate Changepoint Detection of Power System Forced
Oscillations". This prints the tables as Markdown, and saves them with the five figures
and every trial's results. docs/paper.md sets them beside the paper's claims.
"""

import argparse
import gc
from pathlib import Path

import pandas as pd
from study import figures, tables
from study.cases import MODE_BAND, ON, all_cases
from study.trials import run_case
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from skfo.datasets import bias_study, make_reference


def parse_arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    size = parser.add_mutually_exclusive_group()
    size.add_argument(
        "--quick",
        dest="trials",
        action="store_const",
        const=6,
        help="6 trials a case (the default)",
    )
    size.add_argument(
        "--full",
        dest="trials",
        action="store_const",
        const=300,
        help="the paper's 300 trials; 100 in the side studies",
    )
    size.add_argument("--trials", type=int, help="any other number, from 2")
    parser.add_argument(
        "--out", type=Path, default=Path("paper-study"), help="the output folder"
    )
    parser.add_argument("--seed", type=int, default=0, help="for other random trials")
    parser.set_defaults(trials=6)
    arguments = parser.parse_args()
    if arguments.trials < 2:
        parser.error("a standard deviation needs at least 2 trials")
    return arguments


def main():
    arguments = parse_arguments()
    arguments.out.mkdir(parents=True, exist_ok=True)
    side_trials = max(arguments.trials // 3, 2)
    cases = all_cases(arguments.trials, side_trials)

    results = []
    with tqdm(
        total=sum(case.n_trials for case in cases) + side_trials, unit="trial"
    ) as bar:
        for index, case in enumerate(cases):
            bar.set_description(f"{case.name}, {case.snr_db} dB")
            results.append(run_case(case, seed=[arguments.seed, index]))
            bar.update(case.n_trials)
        bar.set_description("bias study")
        bias = bias_study(
            make_reference,
            [0.33, 0.35, 0.37, 0.39, 0.41],
            mode_band=MODE_BAND,
            snrs_db=range(-40, -10, 5),
            on=ON,
            n_records=side_trials,
            random_state=arguments.seed,
        )
        bar.update(side_trials)
    trials = pd.concat(results, ignore_index=True)

    report = tables.report(trials, bias)
    print(report)
    (arguments.out / "tables.md").write_text(report, encoding="utf-8")
    trials.to_csv(arguments.out / "trials.csv", index=False)
    figures.save_all(trials[trials.study == "main"], arguments.out)


if __name__ == "__main__":
    # Sweeps of the imported modules and idle BLAS threads would both count as CPU time.
    gc.freeze()
    with threadpool_limits(1):
        main()
