"""Set `skfo.analyze` against the lines in public recordings of mains frequency.

    python examples/benchmarks/mains.py DATA_FOLDER

The recordings derive from the IEEE Signal Processing Cup 2016 and from G. Hua et al.'s
ENF-WHU data set. The lines and their times are model-labelled, from spectrograms.
"""

from argparse import ArgumentParser
from pathlib import Path

import numpy as np
from markdown_table import show

import skfo
from skfo.metrics import overlap

LINES = [
    ("G_P11", 0.417, [(190, 1140), (1450, 1530)]),
    ("G_P11", 1.666, [(0, 1798)]),
    ("I_P7", 4.025, [(914, 1198)]),
    ("F_P2", 0.92, [(200, 1198)]),
    ("WHU_036", 0.862, [(30, 315)]),
    ("WHU_087", 0.74, [(290, 480)]),
    ("WHU_106", 0.751, [(60, 230)]),
    ("WHU_121", 0.746, [(0, 85)]),
    ("WHU_122", 0.686, [(310, 450)]),
    ("G_P3", 0.634, [(0, 760)]),
    ("H_P6", 2.39, [(95, 130), (325, 410), (450, 540), (610, 800)]),
]


def labelled(folder):
    for name, hz, spans in LINES:
        result = skfo.analyze(folder / f"{name}.csv")
        times = np.arange(result.duration_s)[:, None]
        events = result.events[(result.events.frequency_hz - hz).abs() < 0.02]
        masks = (
            ((times >= starts) & (times < stops)).any(axis=1)
            for starts, stops in (
                np.transpose(spans),
                events[["start_s", "stop_s"]].values.T,
            )
        )
        light = result.modes.query("damping_pct < 3").frequency_hz.to_numpy()
        yield {
            "Recording": f"`{name}`",
            "Hz": hz,
            "Overlap": f"{overlap(*masks):.2f}",
            "Light modes on it": int(
                (np.abs(light[:, None] / [1, 2, 3] - hz) < 0.03).sum()
            ),
        }


def unlabelled(folder):
    """Yield each recording that gets a mode whose whole interval is under 3 %."""
    for name, signal in np.load(folder / "unlabelled.npz").items():
        sure = skfo.analyze(signal, 10).modes.query("damping_high_pct < 3")
        if len(sure):
            modes = (
                f"{m.frequency_hz:.2f} Hz at {m.damping_pct:.1f} %"
                for m in sure.itertuples()
            )
            yield {"Recording": f"`{name}`", "Modes": ", ".join(modes)}


def main():
    parser = ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the recordings are")
    folder = parser.parse_args().folder / "mains"
    show("Labelled lines", list(labelled(folder)))
    show("Modes surely under 3 %", list(unlabelled(folder)))


if __name__ == "__main__":
    main()
