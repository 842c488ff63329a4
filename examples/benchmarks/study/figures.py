"""The paper's five figures."""

import numpy as np
from matplotlib.figure import Figure

from skfo.datasets import make_reference

from .cases import ON, proposed

STYLES = {
    "earlier": {"label": "earlier (CROPS)", "color": "#E69F00", "marker": "s"},
    "proposed": {"label": "proposed", "color": "#0072B2", "marker": "o", "ls": "--"},
    "auto": {"label": 'method="auto"', "color": "#009E73", "marker": "^"},
    "ARMA": {"label": "plain ARMA", "color": "#CC79A7", "marker": "v"},
}
# For each figure its panels: the column of the trials, the axis label and the truth.
RESULTS = {
    "time": [
        ("locate_ms", "locator (ms of CPU)", None),
        ("segment_ms", "ycos to refined FO (ms of CPU)", None),
    ],
    "edges": [
        ("start", "start ε (sample)", ON[0][0]),
        ("stop", "stop η (sample)", ON[0][1]),
    ],
    "parameters": [
        ("amplitude_error_pct", "amplitude error (%)", 0),
        ("frequency_error_mhz", "frequency error (mHz)", 0),
        ("phase_error_rad", "phase error (rad)", 0),
    ],
    "modes": [
        ("mode_hz", "mode frequency (Hz)", 0.372),
        ("damping_pct", "damping (%)", 4.67),
    ],
}


def save_all(trials, folder):
    """Draw the workflow and the main study's results, and save them as PNG."""
    drawn = {name: against_snr(trials, panels) for name, panels in RESULTS.items()}
    for name, figure in (drawn | {"workflow": workflow()}).items():
        figure.savefig(folder / f"paper-{name}.png", dpi=90)


def against_snr(trials, panels):
    """Draw each method's mean, and a region of one standard deviation either side."""
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for ax, (column, label, truth) in zip(
        figure.subplots(1, len(panels)), panels, strict=True
    ):
        for method, rows in trials.dropna(subset=column).groupby("method", sort=False):
            groups, style = rows.groupby("snr_db")[column], STYLES[method]
            mean, deviation = groups.mean(), groups.std()
            ax.plot(mean, markersize=4, **style)
            region = (mean.index, mean - deviation, mean + deviation)
            ax.fill_between(*region, color=style["color"], alpha=0.18, linewidth=0)
        if truth is None:
            ax.set_ylim(bottom=0)
        else:
            ax.axhline(truth, color="black", linewidth=0.8, label="truth")
        ax.set(xlabel="local SNR (dB)", ylabel=label, xticks=mean.index)
    figure.legend(
        *ax.get_legend_handles_labels(),
        loc="outside upper center",
        ncols=5,
        frameon=False,
    )
    return figure


def workflow():
    """Follow a record with three bursts, two over its ends, through the method."""
    bursts = [(-900, 599), (1400, 3099), (3900, 5399)]
    data = make_reference(snr_db=-8, on=bursts, random_state=0)
    # A low penalty leaves a run of falls for the pairer to group.
    pipe = proposed(peltchangepointlocator__penalty=100)[:-1].fit(data.X)
    ycos, means, on = (np.asarray(step.records_)[0] for step in pipe[1:])
    steps = np.diff(means, prepend=means[0])

    figure = Figure(figsize=(9, 6.5), layout="constrained")
    signal, product, changes, segments = figure.subplots(4, sharex=True)
    signal.plot(data.X[0], color="0.5", linewidth=0.4)
    signal.set_ylabel("mHz")
    signal.set_title("a) The record y", loc="left")

    product.plot(ycos, color="0.7", linewidth=0.4)
    product.plot(means, color="#0072B2")
    product.set_ylabel("mHz²")
    product.set_title("b) ycos, and its mean between changepoints", loc="left")

    changes.axhline(0, color="black", linewidth=0.8)
    for chosen, marker in ((steps > 0, "^"), (steps < 0, "v")):
        changes.stem(
            np.flatnonzero(chosen),
            steps[chosen],
            linefmt="0.5",
            markerfmt=f"k{marker}",
            basefmt=" ",
        )
    changes.set(ylabel="mHz²", ymargin=0.15)
    changes.set_title(
        "c) Rises are possible starts ε, and falls possible stops η", loc="left"
    )

    segments.fill_between(range(len(on)), data.on_mask[0], color="0.85", label="truth")
    segments.plot(on, color="#0072B2", label="estimate")
    segments.set(
        xlabel="sample", xlim=(0, len(on) - 1), yticks=[0, 1], yticklabels=["off", "on"]
    )
    segments.set_title(
        "d) The first rise and the last fall of each run, and the record's ends",
        loc="left",
    )
    segments.legend(loc="center")
    return figure
