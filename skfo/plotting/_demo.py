"""The one picture that `skfo demo` draws."""

from os import PathLike

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from ..analysis import Result
from ._modes import ModeDisplay
from ._output import as_png, own_figure, write_atomically
from ._signal import SignalDisplay

_TITLE = {"loc": "left", "pad": 26, "fontsize": 11, "fontweight": "bold"}


def write_demo_figure(
    data: Bunch, result: Result, plain: pd.DataFrame, path: str | PathLike[str]
) -> None:
    """Save, as a PNG, what was found in a simulated record beside its truth."""
    times = np.arange(data.X.shape[1]) / data.fs
    frequency, damping = truth = data.modes[0]
    with own_figure(10, 3.5) as figure:
        left, right = figure.subplots(1, 2, width_ratios=(1.45, 1))
        SignalDisplay(times, data.X[0], result.oscillations, unit="mHz").plot(left)
        ModeDisplay(result.modes, plain_modes=plain, truth=truth).plot(right)
        left.set_title("The forced oscillation is found…", **_TITLE)
        right.set_title(
            f"…and the {frequency:.2f} Hz mode, truly {damping:g} %", **_TITLE
        )
        write_atomically(path, as_png(figure, dpi=170))
