"""Find and follow each FO once in many channels, and then measure it in each.

1. A quick screen picks the few channels that between them show every peak.
2. The one-channel steps follow the lines in those, and set their edges.
3. They follow fainter lines in the combinations of channels that show them best.
4. Each FO is taken from where it is clearest, and fitted to every channel.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.step import screen
from .._core.types import Band, Complexes, Floats
from .._signal.harmonics import is_same_frequency
from ..records import Oscillation, Record
from ._combinations import combinations
from ._parameters import MIN_SAMPLES
from ._shares import Share, share_of, waveform_of
from ._witnesses import witnesses

# So few channels are each searched on their own, and keep their own answers.
_FEW_CHANNELS = 2
# With this many nats, one channel places an FO's edges to within a few cycles.
_CLEAR_NATS = 150.0
# Where a ringdown barely shows, its first cycles can pass for a burst as long as this.
_BRIEF_CYCLES = 20
# Waveforms whose squared correlation is over the first are one FO. Over the second,
# a channel that holds one seems to hold both, and takes the one that fits it better.
_SAME, _RIVAL = 0.6, 0.1
# An account with under this share of the clearest one's nats has no say.
_VOTING = 0.2
# A channel's model takes in an FO that gains this many nats, even if it is not listed.
_MODELLED_NATS = 2.0
_CHANCE_OF_LISTING = 0.01

# It puts one record through the steps that find FOs, at a false-alarm rate.
Follow = Callable[[Record, float], Record]


class Followed(NamedTuple):
    """One FO of the system.

    Attributes
    ----------
    fo : Oscillation
        As the signal that shows it best has it.
    waveform : complex ndarray of shape (n_times,)
        Analytic, and 0 where it is off.
    channel : int or None
        That signal's channel; None for a combination.
    is_listed : bool
        False if it is too faint to report, and only an input of the models.
    shares : tuple of Share
        Each on-segment in every channel.
    """

    fo: Oscillation
    waveform: Complexes
    channel: int | None
    is_listed: bool
    shares: tuple[Share, ...] = ()

    @property
    def nats(self) -> float:
        """The log-likelihood that it gains where it was followed."""
        return _nats(self.fo, len(self.waveform))


class Together(NamedTuple):
    """Each channel's record with its FOs, and each FO once, clearest first.

    The `witnesses` are the channels that between them show every peak.
    """

    records: list[Record]
    fos: list[Followed]
    witnesses: Sequence[int] = ()


def find_together(
    records: Sequence[Record],
    fs: float,
    band: Band,
    false_alarm: float,
    follow: Follow,
    combine: bool = True,
) -> Together:
    """Find the FOs in the channels of one system, one record a channel.

    `false_alarm` is for all of them together. Unless `combine` is set, an FO must be
    clear in some one channel.
    """
    few = len(records) <= _FEW_CHANNELS
    if few:
        found = [follow(record, false_alarm / len(records)) for record in records]
    else:
        found = [screen(record, MIN_SAMPLES) for record in records]
    usable = [k for k, record in enumerate(found) if record.usable]
    if not usable:
        return Together(found, [])
    signals = np.array([record.signal for record in found])
    signals[[not record.usable for record in found]] = np.nan
    chosen = usable
    if not few:
        live = signals if len(usable) == len(found) else signals[usable]
        share = false_alarm / (1 + combine)
        peaks = {usable[row]: x for row, x in witnesses(live, fs, band).items()}
        for k in (chosen := list(peaks)):
            found[k] = _supported(follow(found[k], share / len(usable)), peaks[k])
    fos = _distinct([fo for k in usable for fo in _followed(found[k], k, fs)])
    if combine and not few:
        fos = _distinct([*fos, *_combined(live, fs, band, share, follow, fos)])

    changes = np.diff(signals)
    fos = [
        each._replace(
            shares=tuple(
                share_of(changes, each.waveform, on, fs) for on in each.fo.segments
            )
        )
        for each in fos
    ]
    if few:
        return Together(found, fos, chosen)

    def is_transient(each: Followed) -> bool:
        """Let a channel that shows a brief line more clearly judge it too."""
        length = sum(on.stop - on.start for on in each.fo.segments) / fs
        if each.nats >= _CLEAR_NATS or length * each.fo.frequency >= _BRIEF_CYCLES:
            return False
        k = int(np.argmax(sum(share.nats for share in each.shares)))
        if each.channel in (k, None) or k not in usable:
            return False
        own = found[k] if k in chosen else follow(found[k], false_alarm)
        return all(_likeness(each, x) < _RIVAL for x in _followed(own, k, fs))

    fos = [each for each in fos if not is_transient(each)]
    return Together(_shared_out(found, fos), fos, chosen)


def _supported(record: Record, peaks: Floats) -> Record:
    """List a faint FO only if the screen, which allows for loud spells, saw it too."""

    def is_seen(fo: Oscillation) -> bool:
        if _nats(fo, len(record.signal)) >= _CLEAR_NATS:
            return True
        return any(
            is_same_frequency(hz, np.clip(hz, low, high), 0)
            for hz in (fo.frequency, fo.fundamental or fo.frequency)
            for low, high in peaks
        )

    seen = tuple(filter(is_seen, record.oscillations))
    unseen = tuple(fo for fo in record.oscillations if fo not in seen)
    return replace(record, oscillations=seen, faint=record.faint + unseen)


def _nats(fo: Oscillation, n_times: int) -> float:
    return float(
        np.nansum([10 ** (on.snr_db / 10) for on in fo.segments]) * n_times / 2
    )


def _followed(record: Record, channel: int | None, fs: float) -> Iterator[Followed]:
    for is_listed, fos in ((True, record.oscillations), (False, record.faint)):
        for fo in fos:
            waveform = waveform_of(fo, len(record.signal), fs)
            if np.isfinite(waveform).all() and waveform.any():
                # What only the steps needed would be copied to every channel.
                lean = replace(fo, ycos=None, track=None)
                yield Followed(lean, waveform, channel, is_listed)


def _combined(
    signals: Floats,
    fs: float,
    band: Band,
    false_alarm: float,
    follow: Follow,
    fos: list[Followed],
) -> Iterator[Followed]:
    """Yield the FOs that are new, or may be clearer, in a combination of channels."""
    known = [(x.fo.frequency, x.waveform) for x in fos if x.nats >= _CLEAR_NATS]
    leads = [x.fo.frequency for x in fos if x.nats < _CLEAR_NATS]
    for hz, signal in combinations(signals, fs, band, false_alarm, known, leads):
        for each in _followed(follow(Record(signal), false_alarm), None, fs):
            if is_same_frequency(each.fo.frequency, hz, 4 * fs / len(signal)):
                yield each


def _likeness(a: Followed, b: Followed) -> float:
    """Return the squared correlation of two waveforms."""
    if abs(a.fo.frequency / b.fo.frequency - 1) > 0.2:
        return 0.0
    sizes = np.linalg.norm(a.waveform) * np.linalg.norm(b.waveform)
    return float(abs(np.vdot(a.waveform, b.waveform)) / sizes) ** 2


def _distinct(fos: list[Followed]) -> list[Followed]:
    """Keep one account of each FO: of the clear ones, that which the rest bear out."""
    groups: list[list[Followed]] = []
    for each in sorted(fos, key=lambda each: (not each.is_listed, -each.nats)):
        # A faint line's edges are too vague to show that it is another FO.
        limit = _SAME if each.nats >= _CLEAR_NATS else _RIVAL
        group = next((x for x in groups if _likeness(each, x[0]) >= limit), None)
        if group is None:
            groups.append([each])
        elif each.is_listed and each.nats >= _VOTING * group[0].nats:
            group.append(each)
    return [
        max(group, key=lambda a: sum(_likeness(a, b) * b.nats**0.25 for b in group))
        for group in groups
    ]


def _shared_out(records: list[Record], fos: list[Followed]) -> list[Record]:
    """Give each channel the FOs that it shows, as it shows them."""
    least = np.log(len(records) / _CHANCE_OF_LISTING)
    rivals = [[_likeness(a, b) > _RIVAL for b in fos] for a in fos]
    fits = np.array([sum(map(_explained, each.shares)) for each in fos])
    results = []
    for k, record in enumerate(records):
        listed, faint = [], []
        taken: list[int] = []
        order = np.argsort(-fits[:, k], kind="stable") if fos and record.usable else ()
        for row in sorted(order, key=lambda row: not fos[row].is_listed):
            each = fos[row]
            if any(rivals[row][other] for other in taken):
                continue
            shown = [s for s in each.shares if _shows(each, s, k, least)]
            if each.is_listed and shown:
                listed.append(_in_channel(each, shown, k))
            elif row == 0 or sum(s.nats[k] for s in each.shares) > _MODELLED_NATS:
                faint.append(_in_channel(each, each.shares, k))
            else:
                continue
            taken.append(row)
        results.append(replace(record, oscillations=tuple(listed), faint=tuple(faint)))
    return results


def _explained(share: Share) -> Floats:
    """Return the sum of squares that an on-segment accounts for in each channel."""
    on = share.on
    return np.nan_to_num(abs(share.gains * on.amplitude) ** 2) * (on.stop - on.start)


def _shows(each: Followed, share: Share, channel: int, least: float) -> bool:
    home = share.nats.argmax() if each.channel is None else each.channel
    return bool(channel == home or share.surprise[channel] > least)


def _in_channel(each: Followed, shares: Sequence[Share], channel: int) -> Oscillation:
    fo, n_times = each.fo, len(each.waveform)
    if channel == each.channel:
        return fo
    best = max(shares, key=lambda share: share.nats[channel])
    own, excitation = best.segment(channel, n_times), fo.excitation
    if excitation is not None and excitation.is_varying:
        louder = abs(best.gains[channel]) ** 2 * 10 ** (
            (best.on.snr_db - own.snr_db) / 10
        )
        levels = np.multiply(excitation.levels, np.nan_to_num(louder))
        excitation = replace(excitation, levels=tuple(levels))
    return replace(
        fo,
        amplitude=own.amplitude,
        phase=own.phase,
        segments=tuple(share.segment(channel, n_times) for share in shares),
        excitation=excitation,
    )
