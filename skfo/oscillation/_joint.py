"""Find and follow each FO once in many channels, and then measure it in each.

1. A quick screen picks the few channels that between them show every peak.
2. The one-channel steps follow the lines in those, and set their edges.
3. They follow fainter lines in the combinations of channels that show them best.
4. Each FO is taken from where it is clearest, and fitted to every channel.

The channels of step 1 are the "witnesses". An FO's "nats" are its log-likelihood ratio
against noise alone.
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
# Waveforms whose squared correlation is over this are one FO.
_SAME = 0.6
# Over this, a channel that holds one seems to hold both, and takes the better fit.
_CONFUSABLE = 0.1
# Waveforms whose frequencies differ by more than this share are taken as uncorrelated.
_FAR_APART = 0.2
# The estimates of one FO vote on which is kept. One with under this share of the
# clearest one's nats has no vote, and the others' weigh as this power of their nats.
_VOTING_SHARE, _VOTE_EXPONENT = 0.2, 0.25
# A combination is made for one line, and only an FO within this many bins is that line.
_COMBINATION_BINS = 4
# A channel's model takes in an FO that gains this many nats, even if it is not listed.
_MODELLED_NATS = 2.0
# The chance that noise gets an on-segment listed in any channel that does not hold it.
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
    if len(records) <= _FEW_CHANNELS:
        return _find_separately(records, fs, false_alarm, follow)
    found = [screen(record, MIN_SAMPLES) for record in records]
    usable = [k for k, record in enumerate(found) if record.usable]
    if not usable:
        return Together(found, [])
    signals = _stack(found)
    usable_signals = signals if len(usable) == len(found) else signals[usable]
    # The search of the channels and that of their combinations get half the rate each.
    rate = false_alarm / 2 if combine else false_alarm

    chosen = []
    for row, peaks in witnesses(usable_signals, fs, band).items():
        k = usable[row]
        chosen.append(k)
        # A witness is the pick of all the channels, so the rate is divided among all.
        found[k] = _demote_unscreened(follow(found[k], rate / len(usable)), peaks)
    fos = _distinct([fo for k in usable for fo in _followed(found[k], k, fs)])
    if combine:
        more = _follow_combinations(usable_signals, fs, band, rate, follow, fos)
        fos = _distinct([*fos, *more])

    def is_transient(each: Followed) -> bool:
        """Tell whether a brief, faint line is no FO in its clearest channel."""
        if not _is_brief_and_faint(each, fs):
            return False
        best = int(np.argmax(sum(share.nats for share in each.shares)))
        if each.channel in (best, None) or best not in usable:
            return False
        judged = found[best] if best in chosen else follow(found[best], false_alarm)
        return all(
            _squared_correlation(each, other) < _CONFUSABLE
            for other in _followed(judged, best, fs)
        )

    fos = [each for each in _with_shares(fos, signals, fs) if not is_transient(each)]
    return Together(_assign_to_channels(found, fos), fos, chosen)


def _find_separately(
    records: Sequence[Record], fs: float, false_alarm: float, follow: Follow
) -> Together:
    """Search every channel, and leave each record with its own answer."""
    found = [follow(record, false_alarm / len(records)) for record in records]
    usable = [k for k, record in enumerate(found) if record.usable]
    if not usable:
        return Together(found, [])
    fos = _distinct([fo for k in usable for fo in _followed(found[k], k, fs)])
    return Together(found, _with_shares(fos, _stack(found), fs), usable)


def _stack(records: Sequence[Record]) -> Floats:
    """Return the signals, one a row, with NaN for an unusable record."""
    signals = np.array([record.signal for record in records])
    signals[[not record.usable for record in records]] = np.nan
    return signals


def _with_shares(fos: list[Followed], signals: Floats, fs: float) -> list[Followed]:
    """Return the FOs with each on-segment fitted to every channel."""
    changes = np.diff(signals)
    measured = []
    for each in fos:
        shares = (share_of(changes, each.waveform, on, fs) for on in each.fo.segments)
        measured.append(each._replace(shares=tuple(shares)))
    return measured


def _is_brief_and_faint(each: Followed, fs: float) -> bool:
    duration = sum(on.stop - on.start for on in each.fo.segments) / fs
    return each.nats < _CLEAR_NATS and duration * each.fo.frequency < _BRIEF_CYCLES


def _demote_unscreened(record: Record, peaks: Floats) -> Record:
    """Move to `faint` each FO that is neither clear nor at one of the screen's peaks.

    The screen allows for loud spells, in which one channel's noise can pass for a line.
    A row of `peaks` is a lowest and a highest Hz. A harmonic is also kept if its
    fundamental is at a peak.
    """

    def is_supported(fo: Oscillation) -> bool:
        if _nats(fo, len(record.signal)) >= _CLEAR_NATS:
            return True
        return any(
            is_same_frequency(hz, np.clip(hz, low, high), 0)
            for hz in (fo.frequency, fo.fundamental or fo.frequency)
            for low, high in peaks
        )

    kept = tuple(filter(is_supported, record.oscillations))
    demoted = tuple(fo for fo in record.oscillations if fo not in kept)
    return replace(record, oscillations=kept, faint=record.faint + demoted)


def _nats(fo: Oscillation, n_times: int) -> float:
    """Return an FO's log-likelihood ratio, ``N_FO A² / 4 Φx``, from its local SNR."""
    snr = np.nansum([10 ** (on.snr_db / 10) for on in fo.segments])
    return float(snr * n_times / 2)


def _followed(record: Record, channel: int | None, fs: float) -> Iterator[Followed]:
    """Yield each FO of a record, the faint ones too, with its waveform."""
    for is_listed, fos in ((True, record.oscillations), (False, record.faint)):
        for fo in fos:
            waveform = waveform_of(fo, len(record.signal), fs)
            if np.isfinite(waveform).all() and waveform.any():
                # What only the steps needed would be copied to every channel.
                lean = replace(fo, ycos=None, track=None)
                yield Followed(lean, waveform, channel, is_listed)


def _follow_combinations(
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
        resolution = _COMBINATION_BINS * fs / len(signal)
        for each in _followed(follow(Record(signal), false_alarm), None, fs):
            if is_same_frequency(each.fo.frequency, hz, resolution):
                yield each


def _squared_correlation(a: Followed, b: Followed) -> float:
    """Return how alike two FOs' waveforms are, from 0 to 1."""
    if abs(a.fo.frequency / b.fo.frequency - 1) > _FAR_APART:
        return 0.0
    norms = np.linalg.norm(a.waveform) * np.linalg.norm(b.waveform)
    return float(abs(np.vdot(a.waveform, b.waveform)) / norms) ** 2


def _distinct(fos: list[Followed]) -> list[Followed]:
    """Return one estimate of each FO that several signals show, listed FOs first."""
    groups: list[list[Followed]] = []
    for each in sorted(fos, key=lambda each: (not each.is_listed, -each.nats)):
        # A faint line's edges are too vague to show that it is another FO.
        limit = _SAME if each.nats >= _CLEAR_NATS else _CONFUSABLE
        matches = (x for x in groups if _squared_correlation(each, x[0]) >= limit)
        group = next(matches, None)
        if group is None:
            groups.append([each])
        elif each.is_listed and each.nats >= _VOTING_SHARE * group[0].nats:
            group.append(each)
    return [_most_typical(group) for group in groups]


def _most_typical(estimates: list[Followed]) -> Followed:
    """Return the estimate of an FO that agrees best with all of them.

    The clearest alone could have been swayed by a fault in its channel.
    """

    def votes(candidate: Followed) -> float:
        return sum(
            _squared_correlation(candidate, voter) * voter.nats**_VOTE_EXPONENT
            for voter in estimates
        )

    return max(estimates, key=votes)


def _assign_to_channels(records: list[Record], fos: list[Followed]) -> list[Record]:
    """Give each channel the FOs that it shows, as it shows them.

    Of two that it could confuse, it gets the listed one, or else the better fit.
    """
    threshold = np.log(len(records) / _CHANCE_OF_LISTING)
    confusable = [[_squared_correlation(a, b) > _CONFUSABLE for b in fos] for a in fos]
    explained = np.array([sum(map(_explained, each.shares)) for each in fos])
    results = []
    for channel, record in enumerate(records):
        ranking: list[int] = []
        if fos and record.usable:
            ranking = np.argsort(-explained[:, channel], kind="stable").tolist()
            ranking.sort(key=lambda index: not fos[index].is_listed)
        listed, faint = [], []
        taken: list[int] = []
        for index in ranking:
            if any(confusable[index][other] for other in taken):
                continue
            each = fos[index]
            shown = [s for s in each.shares if _shows(each, s, channel, threshold)]
            is_clearest = index == 0
            if each.is_listed and shown:
                listed.append(_in_channel(each, shown, channel))
            elif is_clearest or _nats_in(each, channel) > _MODELLED_NATS:
                faint.append(_in_channel(each, each.shares, channel))
            else:
                continue
            taken.append(index)
        results.append(replace(record, oscillations=tuple(listed), faint=tuple(faint)))
    return results


def _explained(share: Share) -> Floats:
    """Return the sum of squares that an on-segment accounts for in each channel."""
    on = share.on
    return np.nan_to_num(abs(share.gains * on.amplitude) ** 2) * (on.stop - on.start)


def _nats_in(each: Followed, channel: int) -> float:
    return sum(share.nats[channel] for share in each.shares)


def _shows(each: Followed, share: Share, channel: int, threshold: float) -> bool:
    """Tell whether an on-segment is significant in a channel, or was found there.

    One from a combination counts as found in the channel that shows it best.
    """
    found_in = share.nats.argmax() if each.channel is None else each.channel
    return bool(channel == found_in or share.minus_log_p[channel] > threshold)


def _in_channel(each: Followed, shares: Sequence[Share], channel: int) -> Oscillation:
    """Return the FO as one channel has it over the on-segments of `shares`.

    The channel in which it was followed keeps its own estimate, whole.
    """
    fo, n_times = each.fo, len(each.waveform)
    if channel == each.channel:
        return fo
    best = max(shares, key=lambda share: share.nats[channel])
    strongest = best.segment(channel, n_times)
    excitation = fo.excitation
    if excitation is not None and excitation.is_varying:
        # The ambient level is the FO's power over its SNR, here as where it was found.
        power_ratio = abs(best.gains[channel]) ** 2
        ambient_ratio = power_ratio * 10 ** ((best.on.snr_db - strongest.snr_db) / 10)
        levels = np.multiply(excitation.levels, np.nan_to_num(ambient_ratio))
        excitation = replace(excitation, levels=tuple(levels))
    return replace(
        fo,
        amplitude=strongest.amplitude,
        phase=strongest.phase,
        segments=tuple(share.segment(channel, n_times) for share in shares),
        excitation=excitation,
    )
