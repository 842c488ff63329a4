"""Go through a record's candidate lines, and take each forced one into its model."""

import numpy as np

from .._core.types import Band
from .._signal.autoregression import Autoregression
from .._signal.screening import OUTLIER
from ._candidates import candidates
from ._forced import FREQUENCY_SPREAD
from ._line import Line, Model
from ._verdict import Verdict, harmonic_of, judge

# This bounds the time. The richest public recording has ten modes and lines of noise
# that outrank its last FO.
_MOST_FAILURES = 12
# As a share of a burst. From 0.002 to 0.01, a fault 100 times an FO's size leaves it
# standing, and the answer on the ISO New England recording is unchanged.
_BRIEF_FAULT = 0.005


def find_lines(
    base: Autoregression,
    searched: Band,
    false_alarm: float,
    most: int,
    leads: list[float] | None = None,
) -> tuple[Model, list[Verdict]]:
    """Try the band `searched`, or only the `leads`; both are in radians per sample.

    Returns the model with at most about `most` lines, and the verdicts on the clear
    lines that were not found forced.
    """
    model = Model.of(base)
    failures = 0
    rejected: list[Verdict] = []
    tried: list[float] = []
    queue = iter(leads or candidates(model.fit, base.rows, searched, false_alarm))
    while len(model.lines) < most and failures < _MOST_FAILURES:
        if (omega := next(queue, None)) is None:
            break
        if _is_covered(omega, tried, model):
            continue
        tried.append(omega)
        verdict = judge(model, omega, searched, false_alarm)
        if verdict is None:
            failures += 1
            continue
        if verdict.margin <= 0:
            failures += 1
            if verdict.is_clear:
                rejected.append(verdict)
        # A line that narrowly fails may be both rejected and an input.
        if not verdict.is_input:
            continue
        grown = model
        for line in verdict.lines:
            grown = grown.with_line(line)
        if _is_a_fault(grown):
            continue
        model = _with_harmonics(grown, verdict.lines[-1], searched, false_alarm)
        if not leads:
            # With the line taken out, weaker ones may show.
            queue = candidates(model.fit, base.rows, searched, false_alarm)
    return model, rejected


def _is_covered(omega: float, tried: list[float], model: Model) -> bool:
    """Tell whether following an earlier line has looked at `omega` too."""
    n, order = len(model.base.rows), model.base.order
    resolution = 2 / order
    two_bins = 4 * np.pi / n
    reach = min(2 * FREQUENCY_SPREAD * omega, resolution) + two_bins
    # A line's own envelope takes up whatever lies within its bandwidth.
    zones = [(line.omega, max(reach, np.pi * line.flexibility)) for line in model.lines]
    zones += [(old, reach) for old in tried]
    return any(abs(omega - centre) < width for centre, width in zones)


def _is_a_fault(model: Model) -> bool:
    """Tell whether the last line leaves most of a loud stretch unexplained.

    A fault rings the whitening filter, which can look like a burst of a few cycles.
    """
    fit = model.fit
    on = model.lines[-1].on * model.base.rows
    # However large, a fault that fills little of a burst does not account for it.
    loudest = np.argsort(-np.abs(fit.residual) * on)
    on[loudest[: int(_BRIEF_FAULT * on.sum())]] = 0
    residual_energy = fit.residual**2 @ on
    if residual_energy < OUTLIER**2 * fit.variance * on.sum():
        return False
    whitened, drive = model.isolate(len(model.lines) - 1)
    unexplained = (whitened - drive.real) ** 2 @ on
    return bool(unexplained > np.abs(drive) ** 2 @ on)


def _with_harmonics(
    model: Model, line: Line, searched: Band, false_alarm: float
) -> Model:
    """Return the model with a line's harmonics added, until one is absent.

    An absent second does not end the search, since a symmetric wave has only odd ones.
    """
    if not line.flexibility and len(line.bursts) == 1:
        # Those of one steady burst are as sharp as it is, and are found unaided.
        return model
    for multiple in range(2, int(searched[1] / line.omega) + 1):
        ratios = np.array([old.omega for old in model.lines]) / (multiple * line.omega)
        is_known = (np.abs(ratios - 1) < FREQUENCY_SPREAD).any()
        if is_known:
            continue
        if harmonic := harmonic_of(model, line, multiple, false_alarm):
            model = model.with_line(harmonic)
        elif multiple > 2:
            break
    return model
