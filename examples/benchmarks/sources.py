"""Score source location on public recordings and on simulations with exact truth.

    python examples/benchmarks/sources.py --public DATA [--detect]
    python examples/benchmarks/sources.py --simulated FOLDER [--detect]

DATA holds wecc-240, iso-ne and andes; the labels of the first two are model-labelled.
FOLDER comes from andes_cases.py. The event is the labelled one, begun 3 s early so that
it takes in any fault. With --detect, it is the strongest that skfo.analyze finds.
"""

import argparse
import json
import time
from pathlib import Path

import pandas as pd
from markdown_table import show

import skfo
from skfo.sources import describe_size, locate

EARLY_S = 3.0
# The labelled source; then Hz, start, stop and harmonics.
PUBLIC = {
    "wecc-240/case1": ("machine 1431", 0.819, 30, 90, []),
    "wecc-240/case3": ("the side of 1401", 0.379, 30, 90, []),
    "wecc-240/case5": ("the side of 4201", 0.68, 30, 58, []),
    "wecc-240/case8": ("machine 6333", 0.614, 30, 90, [1.228, 1.842]),
    "wecc-240/case12": ("machine 6335", 0.373, 30, 90, [0.746, 1.119, 1.492, 1.865]),
    "iso-ne/case3.csv": ("Sub:2, through Ln:2", 1.13, 61, 119, []),
    "andes/kundur_governor": ("governor 2", 0.65, 15, 60, []),
    "andes/ieee39_exciter": ("exciter 33", 0.45, 15, 60, []),
    "andes/wecc_governor_hidden": ("at or beyond 79", 0.55, 15, 60, []),
}


def detected(recording):
    """Return the strongest event in the currents, or None, and the CPU seconds."""
    began = time.process_time()
    events = skfo.analyze(recording.select("*:IM")).events
    seconds = time.process_time() - began
    columns = ["frequency_hz", "start_s", "stop_s", "harmonics_hz"]
    return (tuple(events.iloc[0][columns]) if len(events) else None), seconds


def public_rows(folder, detect):
    for name, (label, hz, start, stop, harmonics) in PUBLIC.items():
        recording = skfo.io.read(folder / name)
        event, analysis_s = (hz, start - EARLY_S, stop, harmonics), None
        if detect:
            event, analysis_s = detected(recording)
        began = time.process_time()
        location = event and locate(recording, *event)
        seconds = time.process_time() - began
        yield {
            "Recording": name,
            "Label": label,
            "Event": event and "{:.3f} Hz, {:.0f} to {:.0f} s".format(*event),
            "Answer": location,
            "Size": location and describe_size(location.branches),
            "Cost": f"{seconds / analysis_s:.1%}" if detect else f"{seconds:.3f} s",
        }


def scored(case, detect):
    truth = json.loads((case / "truth.json").read_text())
    recording = skfo.io.read(sorted(case.glob("*.txt")))
    event = truth["frequency_hz"], truth["start_s"] - EARLY_S, truth["stop_s"]
    if detect:
        event = detected(recording)[0]
    row = {"case": case.name, "metering": case.name.split("_")[-1], **truth}
    if event is None:
        return row
    sources = locate(recording, *event).sources
    buses = sources.location.str.split("|").str[0].astype(int)
    is_wrong = (sources.claim == "machine") & (buses != truth["source_bus"])
    first = sources.iloc[0]
    is_right = buses[0] in truth["acceptable"] and not is_wrong[0]
    has_hint = is_right and pd.notna(first.controller)
    return row | {
        "right": is_right,
        "wrong_machine": is_wrong.any(),
        "stands_out": first.stands_out,
        "right_hint": first.controller == truth["controller"] if has_hint else None,
    }


def summary(name, cases):
    def share(column):
        known = column.dropna().astype(bool)
        return f"{known.sum()} of {len(known)}"

    return {
        "Cases": name,
        "Right first": share(cases.right),
        "Wrong machine": share(cases.wrong_machine),
        "Right where one stands out": share(cases.right[cases.stands_out.eq(True)]),
        "Right controller": share(cases.right_hint),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--public", type=Path)
    parser.add_argument("--simulated", type=Path)
    parser.add_argument("--detect", action="store_true")
    options = parser.parse_args()
    if not (options.public or options.simulated):
        parser.error("give --public or --simulated")
    if options.public:
        show("Public recordings", public_rows(options.public, options.detect))
    if options.simulated:
        truths = sorted(options.simulated.glob("*/truth.json"))
        cases = pd.DataFrame(scored(path.parent, options.detect) for path in truths)
        groups = [("all", cases), ("after a fault", cases[cases.fault])]
        groups += [*cases.groupby("metering"), *cases.groupby("controller")]
        show("Simulations", (summary(*group) for group in groups))
        print("\nNot detected:", *cases.case[cases.right.isna()])
        print("Missed:", *cases.case[cases.right.eq(False)])
        print("Wrong machine:", *cases.case[cases.wrong_machine.eq(True)])


if __name__ == "__main__":
    main()
