"""Score source location on public recordings and on simulations with exact truth.

    python examples/benchmarks/sources.py --public DATA [--detect]
    python examples/benchmarks/sources.py --simulated FOLDER [--detect]

DATA holds wecc-240, iso-ne and andes; the labels of the first two are model-labelled.
FOLDER comes from andes_cases.py. The event is the labelled one, begun 3 s early so that
it takes in any fault. With --detect, both come from skfo.analyze, end to end.
"""

import argparse
import json
import time
from pathlib import Path

import pandas as pd
from markdown_table import show

import skfo
from skfo.sources import (
    Location,
    branch_flows,
    describe_size,
    find_terminals,
    locate,
    measure_events,
    rank_sources,
)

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


def analysed(recording):
    """Return the leading event and its location, or None; and locating's CPU share."""
    began = time.process_time()
    result = skfo.analyze(recording, n_jobs=1)
    seconds = time.process_time() - began
    if result.events.empty:
        return None, None, 0.0
    top = result.events.iloc[0]
    location = Location(
        *(
            t[t.event == top.event].reset_index()
            for t in (result.sources, result.branches)
        )
    )
    columns = ["frequency_hz", "start_s", "stop_s", "harmonics_hz"]
    events = list(result.events[columns].itertuples(index=False))
    began = time.process_time()
    terminals = find_terminals(recording.channels)
    for flows in measure_events(terminals, recording.values, recording.fs, events):
        rank_sources(flows, terminals), branch_flows(flows, terminals)
    return events[0], location, (time.process_time() - began) / seconds


def public_rows(folder, detect):
    for name, (label, hz, start, stop, harmonics) in PUBLIC.items():
        recording = skfo.io.read(folder / name)
        if detect:
            event, location, share = analysed(recording)
        else:
            event = hz, start - EARLY_S, stop, harmonics
            location = locate(recording, *event)
        yield {
            "Recording": name,
            "Label": label,
            "Event": event and "{:.3f} Hz, {:.0f} to {:.0f} s".format(*event),
            "Answer": location,
            "Size": location and describe_size(location.branches),
        } | ({"Share of the time": f"{share:.1%}"} if detect else {})


def scored(case, detect):
    truth = json.loads((case / "truth.json").read_text())
    recording = skfo.io.read(sorted(case.glob("*.txt")))
    event = truth["frequency_hz"], truth["start_s"] - EARLY_S, truth["stop_s"]
    location = analysed(recording)[1] if detect else locate(recording, *event)
    row = {"case": case.name, "metering": case.name.split("_")[-1], **truth}
    if location is None or location.sources.empty:
        return row
    sources = location.sources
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
