"""What an analysis will do: its checked settings and where its windows lie."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any, NamedTuple

from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import Pipeline, make_pipeline

from .._core.types import Band
from .._core.validation import check_band, check_fs, check_number
from .._core.wording import counted
from .._signal.filters import PASSBAND
from ..io import Channel
from ..oscillation import FOParameterEstimator
from ..pipeline import make_fo_pipeline
from ..preprocessing import SignalCleaner, downsampling_factor
from ..sources import Terminals, find_terminals

_DEFAULT_WINDOW_S = 1500.0
_DEFAULT_BAND = (0.1, 5.0)
# At the Nyquist frequency itself a sinusoid has no phase.
_BELOW_NYQUIST = 0.98
# Each tier reaches this many times as high as the last, and begins a little inside it.
_TIER_RATIO, _TIER_OVERLAP = 8, 0.97
_SHORTEST_WINDOW_S = 10.0
# The downsampling filter has about as many taps as a second has samples.
_HIGHEST_FS = 1e7


class Window(NamedTuple):
    """Samples ``start:stop`` of a recording, and their share of its false alarms."""

    start: int
    stop: int
    share: float


class Tier(NamedTuple):
    """A band above the modes, searched for FOs only, at the least rate for it."""

    cleaner: SignalCleaner
    pipeline: Pipeline
    band: Band


@dataclass(frozen=True)
class Plan:
    """The settings of one analysis, the same for all of its windows.

    Attributes
    ----------
    fs : float
        The recording's rate.
    channels : tuple of Channel
        The recording's channels.
    cleaner, pipeline
        Unfitted; the pipeline is set to the rate that the cleaner delivers.
    band : (float, float)
        Where `pipeline` looks for FOs, in Hz.
    false_alarm : float
        For the whole recording.
    window, step, whole : int
        In samples. A recording of at most `whole` samples is a single window.
    alarm_damping : float or None
        In percent.
    tiers : tuple of Tier
        The further searches from there up to the Nyquist frequency.
    terminals : Terminals or None
        The pairs of voltage and current among `channels`.
    unwanted : frozenset of int
        The channels that are not analysed, and serve only to locate events.
    """

    fs: float
    channels: tuple[Channel, ...]
    cleaner: SignalCleaner
    pipeline: Pipeline
    band: Band
    false_alarm: float
    window: int
    step: int
    whole: int
    alarm_damping: float | None
    tiers: tuple[Tier, ...] = ()
    terminals: Terminals | None = None
    unwanted: frozenset[int] = frozenset()

    def __post_init__(self) -> None:
        if not self.columns:
            raise ValueError("there is nothing to analyse but status and counters.")

    @property
    def searched(self) -> Band:
        """All that is searched, in Hz."""
        return self.band[0], (self.tiers[-1].band if self.tiers else self.band)[1]

    @property
    def columns(self) -> list[int]:
        """The positions of the channels that are analysed."""
        kinds = enumerate(channel.kind for channel in self.channels)
        live = (column for column, kind in kinds if kind not in ("status", "counter"))
        return [column for column in live if column not in self.unwanted]


def make_plan(
    fs: float,
    channels: Sequence[Channel],
    *,
    band: Band | None = None,
    false_alarm: float = 0.01,
    window: float | None = None,
    step: float | None = None,
    alarm_damping: float | None = None,
    pipeline: Any = None,
    terminals: Any = None,
    base_mva: float | None = None,
    wanted: Collection[Channel] | None = None,
) -> Plan:
    """Check the settings, which are those of `analyze`, and fill in the defaults.

    Only the `wanted` channels are analysed; by default, all.
    """
    fs = check_fs(fs)
    if fs > _HIGHEST_FS:
        raise ValueError(
            f"{fs:g} samples/s is over the limit of {_HIGHEST_FS:,.0f}; check the "
            "times and --fs."
        )
    false_alarm = check_number(false_alarm, "false_alarm", low=0, high=1)
    if alarm_damping is not None:
        alarm_damping = check_number(alarm_damping, "alarm_damping (%)", 0, 100)
    by_default = band is None and pipeline is None
    cleaner, pipeline, band = _prepare_steps(fs, band, pipeline)
    lengths = _lengths(fs, window, step)
    kept = set(channels if wanted is None else wanted)
    return Plan(
        fs,
        tuple(channels),
        cleaner,
        pipeline,
        band,
        false_alarm,
        *lengths,
        alarm_damping,
        tuple(_tiers(fs, band[1])) if by_default else (),
        find_terminals(channels, terminals, base_mva=base_mva),
        frozenset(i for i, channel in enumerate(channels) if channel not in kept),
    )


def place_windows(plan: Plan, n_times: int) -> list[Window]:
    """Cover a recording with windows, the last of which ends where it does."""
    windows = list(ready_windows(plan, n_times))
    return windows + closing_window(plan, n_times, len(windows))


def ready_windows(plan: Plan, n_times: int, n_done: int = 0) -> Iterator[Window]:
    """Yield the windows after the first `n_done` that no further data can move."""
    if n_times > plan.whole:
        windows = (_window(plan, k * plan.step, k) for k in count(n_done))
        yield from takewhile(lambda window: window.stop <= n_times, windows)


def closing_window(plan: Plan, n_times: int, n_done: int) -> list[Window]:
    """Return the window, if any, that covers what the ready ones leave at the end."""
    if n_times < 2:
        raise ValueError(
            f"there is nothing to analyse in {counted(n_times, 'sample')}."
        )
    if n_done == 0:
        return [Window(0, n_times, 1.0)]
    covered = (n_done - 1) * plan.step + plan.window
    return [_window(plan, n_times - plan.window, n_done)] if covered < n_times else []


def _window(plan: Plan, start: int, number: int) -> Window:
    # A live feed has no known length, so the false alarms cannot be split evenly.
    # These shares add up to less than 1 however many windows follow, and because a
    # threshold grows with the logarithm of its share, they cost little sensitivity.
    share = (number + 1) ** -0.5 - (number + 2) ** -0.5
    return Window(start, start + plan.window, share)


def _lengths(
    fs: float, window: float | None, step: float | None
) -> tuple[int, int, int]:
    """Return the plan's window, step and whole, in samples."""
    seconds = _DEFAULT_WINDOW_S if window is None else window
    seconds = check_number(seconds, "window (seconds)", low=0)
    if seconds < _SHORTEST_WINDOW_S:
        raise ValueError(
            f"window is in seconds and must be at least {_SHORTEST_WINDOW_S:g}; "
            f"got {seconds:g}."
        )
    stride = seconds / 2 if step is None else check_number(step, "step (seconds)", 0)
    if stride > seconds:
        raise ValueError(
            f"step={stride:g} s is longer than window={seconds:g} s, "
            "which would leave data unread."
        )
    if stride * fs < 1:
        raise ValueError(f"step={stride:g} s is shorter than one sample.")
    length = round(seconds * fs)
    # Two windows that mostly overlap would say less than one that takes in all.
    whole = length * 3 // 2 if window is None and step is None else length
    return length, round(stride * fs), whole


def _prepare_steps(
    fs: float, band: Band | None, pipeline: Any
) -> tuple[SignalCleaner, Pipeline, Band]:
    """Return the cleaner, a private pipeline set to its rate, and the search band."""
    steps = _steps(make_fo_pipeline(None) if pipeline is None else pipeline)
    cleaner = steps.pop(0) if isinstance(steps[0], SignalCleaner) else None
    detectors = [step for step in steps if isinstance(step, FOParameterEstimator)]
    if band is None and detectors:
        band = detectors[0].band
    if band is not None:
        band = check_band(band, "band", fs)
    if cleaner is None:
        built_for = next((step.fs for step in steps if getattr(step, "fs", None)), None)
        cleaner = _make_cleaner(band, built_for)
    cleaner.set_params(fs=fs)._check_parameters(fs)
    rate = fs / downsampling_factor(fs, cleaner.target_fs)
    if band is None:
        band = _widest_band(fs, rate)
    for step in steps:
        if hasattr(step, "fs"):
            step.set_params(fs=rate)
    for detector in detectors:
        detector.set_params(band=check_band(band, "band", rate))
    return cleaner, make_pipeline(*steps), band


def _tiers(fs: float, low: float) -> Iterator[Tier]:
    while low < _widest_band(fs, fs)[1]:
        cleaner = SignalCleaner(fs, target_fs=2 * _TIER_RATIO * low / PASSBAND)
        rate = fs / downsampling_factor(fs, cleaner.target_fs)
        high = _widest_band(fs, rate)[1]
        pipeline = make_fo_pipeline(rate, band=(_TIER_OVERLAP * low, high))[:-1]
        yield Tier(cleaner, pipeline, (low, high))
        low = high


def _steps(pipeline: Any) -> list[Any]:
    """Return unfitted copies of the steps, with nested pipelines flattened."""
    steps = _flatten(pipeline)
    if not steps or getattr(steps[-1], "_stage", "cleaned") == "cleaned":
        raise ValueError(
            "pipeline must be a scikit-learn Pipeline that ends in a pairer, a refiner "
            f"or a mode meter, as those of make_fo_pipeline do; got {pipeline!r}."
        )
    return [clone(step) for step in steps]


def _flatten(step: Any) -> list[BaseEstimator]:
    if isinstance(step, Pipeline):
        return [leaf for _, inner in step.steps for leaf in _flatten(inner)]
    return [] if step in (None, "passthrough") else [step]


def _make_cleaner(band: Band | None, built_for: Any) -> SignalCleaner:
    _, high = band or _DEFAULT_BAND
    # Even for a low band, the meter needs room for the modes around it.
    target_fs = max(2 * high / PASSBAND, 5.0)
    if built_for is not None:
        # Orders and lengths in samples were chosen for the pipeline's own rate.
        target_fs = max(check_fs(built_for), 2 * high / PASSBAND if band else 0)
    return SignalCleaner(target_fs=target_fs)


def _widest_band(fs: float, rate: float) -> Band:
    low = _DEFAULT_BAND[0]
    high = rate / 2 * (PASSBAND if rate < fs else _BELOW_NYQUIST)
    if high <= low:
        raise ValueError(
            f"{rate:g} samples/s is too slow to show oscillations from {low:g} Hz up. "
            "Give a lower band."
        )
    return low, high
