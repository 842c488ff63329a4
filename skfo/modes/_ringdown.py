"""The modes of a record that is a disturbance and its decay.

After the disturbance each channel is a sum of decaying exponentials with common
poles, which the matrix pencil finds. A stretch of ambient data can look the same, so
a pole counts only if it starts far louder than the noise around it could make it.

1. Average the channels down to a few samples a cycle, and find the disturbance.
2. Fit what follows from three starting times, each at three orders.
3. Keep the poles that most of these fits agree on, and that clearly ring down.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg
from scipy.ndimage import uniform_filter1d

from .._core.types import Band, Bools, Complexes, Floats
from .._core.validation import check_band, check_fs
from ._channels import without_freezes
from ._system_modes import (
    HIGHEST_MODE,
    MOST_DAMPING,
    Poles,
    Recurring,
    SystemModes,
    as_modes,
    check_channels,
    damping_of,
    lowest_mode,
    recurring,
    ringing,
)

# Averaging leaves at least this many samples to a cycle of any mode, and in the record.
_SAMPLES_PER_CYCLE, _SAMPLES_LEFT = 3, 60
# Limits on the size of a fit, after averaging. The upper ones bound its cost.
_FEWEST_SAMPLES = 24
_LONGEST_FIT = 400
_MOST_COMPONENTS = 10
_MOST_POLES = 30
_MOST_LAGS = 80
# The order counts the Hankel matrix's powers that are this many times their median.
_ABOVE_MEDIAN = 10
# Each start is fitted with these many poles more than that.
_EXTRA_POLES = (0, 2, 4)
# A channel may lack this share of the decay, or as much as the best channel does.
_MOST_MISSING = 0.2
# A spike goes out and back by this many times any ordinary change beside it.
_SPIKE = 4
# A disturbance rises from this share of its peak power within this many seconds; an
# FO that swells takes longer.
_QUIET = 0.1
_RISE_S = 5.0
# The main mode must be as quiet over this many seconds before it.
_BEFORE_S = 15.0
# The fits begin these many seconds after the peak, to be clear of the switching.
_DELAYS_S = np.array([0.6, 1.2, 2.0])
# A mode must start with this many times the power that ambient noise would give it.
# Ambient data gives about 1.
_ABOVE_AMBIENT = 50.0
# Less will do if the record had under this share of its power before the disturbance.
_CALM, _ABOVE_CALM = 0.05, 10.0
# It must show this many cycles, and either fall to 1/e or have this damping in percent:
# an FO may fade slowly too.
_FEWEST_CYCLES = 2.0
_CLEAR_DAMPING = 1.0
# Modes this much smaller than the largest may be products of the grid's nonlinearity.
_FAINTEST = 0.03
# An oscillation that does not decay, and has this share of the largest one's energy,
# rules out a ringdown.
_LARGE_SHARE = 0.1
# Standard errors in half a 95 % interval. It is above 1.96 because they are rough: the
# noise is judged from a few bins of a short residual.
_Z_95 = 2.5


class _Decay(NamedTuple):
    """One fit: its ringing poles, all its poles, and each channel's residual."""

    poles: Poles
    all_poles: Complexes
    residual: Floats
    order: int


class _Noise(NamedTuple):
    """The spectrum of a fit's residual around one pole, read in two ways.

    `driving` is the level of the white noise that would leave it by driving the pole,
    as loads do. `added` is its own level, as if it were measurement noise. Both are too
    low, because the fit has left only the share `unfitted` of the noise.
    """

    driving: float
    added: float
    unfitted: float


def ringdown_modes(
    channels: Floats, fs: float, *, mode_band: Band | None = None
) -> SystemModes | None:
    """Return the modes that ring after a disturbance, or None if there is no ringdown.

    Parameters
    ----------
    channels : array-like of shape (n_channels, n_times)
        In any units; NaN marks a missing sample. The record may begin before the
        disturbance or just after it.
    fs : float
        Samples per second.
    mode_band : (float, float), optional
        Frequencies, in Hz, to cover besides the usual 0.1 to 2 Hz.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.arange(300) / 30
    >>> power = 500 + 40 * np.exp(-0.22 * t) * np.sin(2 * np.pi * 0.7 * t)
    >>> (mode,) = ringdown_modes([power.round(1)], 30).modes
    >>> round(mode.frequency, 2), round(mode.damping, 1)
    (0.7, 5.0)
    """
    fs, channels = check_fs(fs), check_channels(channels)
    lowest, highest = lowest_mode(fs), HIGHEST_MODE
    if mode_band is not None:
        low, high = check_band(mode_band, "mode_band", fs)
        lowest, highest = min(lowest, low), max(highest, high)
    factor = int(fs / (_SAMPLES_PER_CYCLE * highest))
    factor = max(min(factor, channels.shape[1] // _SAMPLES_LEFT), 1)
    rate, n_times = fs / factor, channels.shape[1] // factor
    if n_times < _FEWEST_SAMPLES:
        return None
    # Plain means leave the poles as they are and, unlike a sharp filter, do not ring.
    values = np.array([_means(channel, factor) for channel in channels])
    onset, peak = _disturbance(values, rate)
    if peak - onset > max(_RISE_S * rate, 5) or n_times - peak < _FEWEST_SAMPLES:
        return None
    length = min(n_times - peak, _LONGEST_FIT)
    # If less than 10 s is left, the delays shrink in proportion.
    delays = np.ceil(_DELAYS_S * min(rate, length / 10)).astype(int)
    first, stop = peak + delays[0], peak + length
    complete = _mostly_present(channels[:, first * factor : stop * factor], fs)
    alive = complete & np.diff(values[:, first:stop]).any(axis=1)
    if not alive.any():
        return None
    before = values[alive, max(onset - round(_BEFORE_S * rate), 0) : onset]
    values = values[alive, first:stop]
    scales = np.sqrt(np.mean(np.diff(values) ** 2, axis=1))
    values = (values - values.mean(axis=1, keepdims=True)) / scales[:, None]

    duration = values.shape[1] / rate
    band = max(lowest, _FEWEST_CYCLES / duration), min(highest, 0.45 * rate)
    fits = []
    for delay in delays - delays[0]:
        fits += _matrix_pencil(values, delay, rate, band)
    candidates = recurring([fit.poles for fit in fits], len(fits) // 2 + 1)
    poles, margins = _decaying(candidates, fits, before / scales[:, None], rate)
    if not poles:
        return None
    shapes = np.full((len(poles), len(channels)), np.nan + 0j)
    for row, pole in zip(shapes, poles, strict=True):
        # Averaging has shrunk the mode by the mean of its phasor over those samples.
        phasor = np.exp(1j * pole.s.imag * np.arange(factor) / fs)
        row[alive] = pole.shape * scales / np.abs(phasor.mean())
    order = fits[len(fits) // 2].order
    modes = as_modes(poles, margins)
    return SystemModes(modes, shapes, shapes[:0], method="ringdown", order=order)


def _mostly_present(channels: Floats, fs: float) -> Bools:
    """Tell which channels lose little enough to gaps and freezes."""
    lost = np.array([np.isnan(without_freezes(x, fs)).mean() for x in channels])
    return lost <= max(_MOST_MISSING, lost.min())


def _means(signal: Floats, factor: int) -> Floats:
    """Bridge gaps and lone spikes, and average each `factor` samples."""
    seen = np.flatnonzero(np.isfinite(signal))
    if len(seen) < _FEWEST_SAMPLES or not np.abs(signal[seen]).max() < 1e100:
        return np.zeros(len(signal) // factor)
    changes = np.abs(np.diff(signal[seen]))
    # For each inner sample: the smaller of the changes into and out of it, the change
    # between its two neighbours, and the larger of the changes just beyond them.
    there_and_back = np.minimum(changes[1:], changes[:-1])
    across = np.abs(signal[seen[2:]] - signal[seen[:-2]])
    beside = np.maximum(np.r_[0, changes[:-2]], np.r_[changes[2:], 0])
    usual = np.maximum(np.maximum(across, beside), np.quantile(changes, 0.9))
    seen = seen[np.r_[True, there_and_back <= _SPIKE * usual, True]]
    bridged = np.interp(np.arange(len(signal) // factor * factor), seen, signal[seen])
    return (bridged - bridged[0]).reshape(-1, factor).mean(axis=1)


def _disturbance(values: Floats, rate: float) -> tuple[int, int]:
    """Return the samples at which the record is first disturbed, and most.

    The measure is the square of the second difference over about a third of a second,
    which passes the modes but not an offset or a ramp.
    """
    lag = min(max(round(rate / 3), 1), values.shape[1] // 8)
    earlier, later = values[:, : -2 * lag], values[:, 2 * lag :]
    bends = (later - 2 * values[:, lag:-lag] + earlier) ** 2
    moving = bends.any(axis=1)
    if not moving.any():
        return 0, values.shape[1]
    bends = bends[moving] / bends[moving].mean(axis=1, keepdims=True)
    smooth = uniform_filter1d(bends, 3 * lag, axis=1)
    # A channel counts by how far its peak stands above its median, so that channels of
    # mere noise do not raise the floor. The 0.05 bounds the weight of a noiseless one.
    weights = smooth.max(axis=1) / (np.median(smooth, axis=1) + 0.05)
    power = weights @ smooth
    threshold = _QUIET * power.max()
    onset, peak = int(np.argmax(power > threshold)), int(power.argmax())
    # Smoothing makes the onset early; move on to where the raw measure passes too.
    onset += int(np.argmax(weights @ bends[:, onset:] > threshold))
    return onset + lag, peak + lag


def _matrix_pencil(values: Floats, delay: int, rate: float, band: Band) -> list[_Decay]:
    """Fit the samples from `delay` on, at the order that they show and two higher.

    Every stretch of a sum of exponentials is a combination of the same few vectors:
    the leading singular vectors of the Hankel matrix. The matrix that moves those on
    by one sample has the poles ``z`` as its eigenvalues. The amplitudes then follow by
    least squares, and are given for sample 0 of `values`, whatever the `delay`.
    """
    values = values[:, delay:]
    n = values.shape[1]
    _, sizes, directions = linalg.svd(values, full_matrices=False)
    signals = (sizes[:, None] * directions)[:_MOST_COMPONENTS]
    depth = min(n // 2, _MOST_LAGS)
    hankel = np.lib.stride_tricks.sliding_window_view(signals, depth, axis=1)
    hankel = hankel.reshape(-1, depth)
    powers, vectors = linalg.eigh(hankel.T @ hankel)
    powers, vectors = powers[::-1], vectors[:, ::-1]
    floor = max(_ABOVE_MEDIAN * np.median(powers), 1e-9 * powers[0])
    most = min(_MOST_POLES, depth // 2) - max(_EXTRA_POLES)
    order = min(max(int(np.sum(powers > floor)), 2), most)
    fits = []
    for extra in _EXTRA_POLES:
        leading = vectors[:, : order + extra]
        shift = linalg.lstsq(leading[:-1], leading[1:])[0]
        log_z = np.log(linalg.eigvals(shift) + 1e-300)
        # A growing term is counted from the end, so that nothing overflows.
        origins = np.where(log_z.real > 0, n - 1, 0)
        terms = np.exp(log_z * (np.arange(n)[:, None] - origins))
        gains = linalg.lstsq(terms, values.T, cond=1e-10)[0]
        s = log_z * rate
        kept = ringing(s, band)
        to_start = np.exp(-log_z[kept] * (delay + origins[kept]))
        # The conjugate pole doubles the amplitude.
        poles = Poles(s[kept], 2 * gains[kept] * to_start[:, None])
        fits.append(_Decay(poles, s, values - (terms @ gains).real.T, order))
    return fits


def _decaying(
    candidates: list[Recurring], fits: list[_Decay], before: Floats, rate: float
) -> tuple[list[Recurring], list[complex]]:
    """Return the poles that ring down, with half the 95 % interval of each.

    `before` holds the channels over the seconds before the disturbance.
    """
    times = np.arange(fits[0].residual.shape[1]) / rate
    # The power of each pole over time, without its conjugate, in all channels together.
    envelopes = [
        linalg.norm(pole.shape) ** 2 / 4 * np.exp(2 * pole.s.real * times)
        for pole in candidates
    ]
    largest = max((envelope.sum() for envelope in envelopes), default=0)
    # The lowest order of the last start has fitted least of the noise.
    plainest = fits[-len(_EXTRA_POLES)]
    poles, margins = [], []
    for pole, envelope in zip(candidates, envelopes, strict=True):
        decay, damping = -pole.s.real, damping_of(pole.s)
        share = envelope.sum() / largest
        is_main = share == 1
        noise = _noise_near(pole, plainest, rate)
        margin = _Z_95 * pole.total_error(_standard_error(envelope, times, noise))
        # Ambient noise alone would give it the power noise.driving / (2 decay rate).
        above_ambient = envelope[0] * 2 * decay * rate / noise.driving
        if is_main:
            threshold = _main_threshold(pole, before, noise.unfitted, rate)
        else:
            threshold = _ABOVE_AMBIENT / noise.unfitted
        decays = decay * times[-1] > 1 or damping > _CLEAR_DAMPING
        if (
            decays
            and above_ambient > threshold
            and margin.real < decay
            and damping < MOST_DAMPING
            and share > _FAINTEST**2
        ):
            poles.append(pole)
            margins.append(margin)
        elif is_main or (not decays and share >= _LARGE_SHARE):
            # A large oscillation is no ringdown, and the rest may be its sidebands.
            return [], []
    return poles, margins


def _standard_error(envelope: Floats, times: Floats, noise: _Noise) -> float:
    """Return the standard error of either part of a pole, given its power over time.

    The noise may drive the pole or be added to it. Each has its Cramér-Rao bound, and
    the larger is taken.
    """
    centre = np.average(times, weights=envelope)
    if_driving = noise.driving / envelope.sum()
    if_added = noise.added / np.sum(envelope * (times - centre) ** 2)
    return np.sqrt(max(if_driving, if_added) / noise.unfitted / 2)


def _main_threshold(
    pole: Recurring, before: Floats, unfitted: float, rate: float
) -> float:
    """Return how far above ambient the main pole must start, given what came before."""
    changes, angle = np.diff(before), pole.s.imag / rate
    n = changes.shape[1]
    # The amplitude of the pole's own changes from sample to sample, at its start.
    swing = linalg.norm(pole.shape) * 2 * np.sin(angle / 2)
    if n >= 3 and np.sum(changes**2) / n < _CALM * swing**2 / 2:
        return _ABOVE_CALM
    phasors = 2 * changes @ np.exp(-1j * angle * np.arange(n))
    if n >= _FEWEST_SAMPLES and linalg.norm(phasors / n) ** 2 > _QUIET * swing**2:
        # It was there already, as when a glitch meets an FO.
        return np.inf
    # With nothing to compare with, allow twice over for the noise that the fit took.
    return _ABOVE_AMBIENT / unfitted**2


def _noise_near(pole: Recurring, fit: _Decay, rate: float) -> _Noise:
    """Describe the residual's spectrum around a pole, along its shape."""
    residual = pole.shape.conj() @ fit.residual / linalg.norm(pole.shape)
    n, s = len(residual), pole.s
    taper = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 0.5
    spectrum = np.abs(fft.fft(residual * taper)) ** 2 / (taper @ taper) + 1e-30
    # The pole passes noise with the gain 1 / (jω − s).
    apart = 2j * np.pi * fft.fftfreq(n, 1 / rate) - s
    # Look 40 % of the frequency each way, and five bins at least.
    width = max(0.4 * s.imag, 5 * 2 * np.pi * rate / n)
    near = np.abs(apart.imag) <= width
    # Each pole of the fit takes the noise out of about two bins.
    emptied = 2 * np.sum(np.abs(fit.all_poles.imag - s.imag) <= width) / near.sum()
    return _Noise(
        driving=float(np.mean(spectrum[near] * np.abs(apart[near]) ** 2)),
        added=float(spectrum[near].mean()),
        unfitted=max(1 - emptied, 0.15),
    )
