"""The modes of a record that is a disturbance and its decay.

After the disturbance each channel is a sum of decaying exponentials with common
poles, which the matrix pencil finds. A stretch of ambient data can look the same, so
a pole counts only if it starts far louder than the noise around it could make it.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg
from scipy.ndimage import uniform_filter1d

from .._core.types import Band, Complexes, Floats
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
    recurring,
    ringing,
)

_FEWEST_SAMPLES = 24
_LONGEST_FIT = 400
_MOST_COMPONENTS = 10
_MOST_POLES = 30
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
_Z_95 = 2.5


class _Decay(NamedTuple):
    """One fit: its ringing poles, all its poles, and each channel's residual."""

    poles: Poles
    all_poles: Complexes
    residual: Floats
    order: int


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
    low, high = (
        (np.inf, 0) if mode_band is None else check_band(mode_band, "mode_band", fs)
    )
    highest = max(HIGHEST_MODE, high)
    factor = max(min(int(fs / (3 * highest)), channels.shape[1] // 60), 1)
    rate, n_times = fs / factor, channels.shape[1] // factor
    if n_times < _FEWEST_SAMPLES:
        return None
    # Plain means leave the poles as they are and, unlike a sharp filter, do not ring.
    values = np.array([_means(channel, factor) for channel in channels])
    onset, peak = _disturbance(values, rate)
    if peak - onset > max(_RISE_S * rate, 5) or n_times - peak < _FEWEST_SAMPLES:
        return None
    length = min(n_times - peak, _LONGEST_FIT)
    delays = np.ceil(_DELAYS_S * min(rate, length / 10)).astype(int)
    first, stop = peak + delays[0], peak + length
    alive = np.array(
        [
            np.isnan(
                without_freezes(channel[first * factor : stop * factor], fs)
            ).mean()
            for channel in channels
        ]
    )
    alive = (alive <= max(0.2, alive.min())) & np.any(
        np.diff(values[:, first:stop]), axis=1
    )
    if not alive.any():
        return None
    before = values[alive, max(onset - round(_BEFORE_S * rate), 0) : onset]
    values = values[alive, first:stop]
    scales = np.sqrt(np.mean(np.diff(values) ** 2, axis=1))
    values = (values - values.mean(axis=1, keepdims=True)) / scales[:, None]

    duration = values.shape[1] / rate
    band = (
        max(min(0.1, fs / 30, low), _FEWEST_CYCLES / duration),
        min(highest, 0.45 * rate),
    )
    fits = [
        fit for delay in delays for fit in _fits(values, delay - delays[0], rate, band)
    ]
    candidates = recurring([fit.poles for fit in fits], len(fits) // 2 + 1)
    poles, reaches = _decaying(candidates, fits, before / scales[:, None], rate)
    if not poles:
        return None
    shapes = np.full((len(poles), len(channels)), np.nan + 0j)
    for row, pole in zip(shapes, poles, strict=True):
        loss = np.abs(np.exp(1j * pole.s.imag * np.arange(factor) / fs).mean())
        row[alive] = pole.shape * scales / loss
    order = fits[len(fits) // 2].order
    return SystemModes(as_modes(poles, reaches), shapes, shapes[:0], "ringdown", order)


def _means(signal: Floats, factor: int) -> Floats:
    """Bridge gaps and lone spikes, and average each `factor` samples."""
    seen = np.flatnonzero(np.isfinite(signal))
    if len(seen) < _FEWEST_SAMPLES or not np.abs(signal[seen]).max() < 1e100:
        return np.zeros(len(signal) // factor)
    changes = np.abs(np.diff(signal[seen]))
    there_and_back = np.minimum(changes[1:], changes[:-1])
    across = np.abs(signal[seen[2:]] - signal[seen[:-2]])
    beside = np.maximum(np.r_[0, changes[:-2]], np.r_[changes[2:], 0])
    usual = np.maximum(np.maximum(across, beside), np.quantile(changes, 0.9))
    seen = seen[np.r_[True, there_and_back <= 4 * usual, True]]
    bridged = np.interp(np.arange(len(signal) // factor * factor), seen, signal[seen])
    return (bridged - bridged[0]).reshape(-1, factor).mean(axis=1)


def _disturbance(values: Floats, rate: float) -> tuple[int, int]:
    """Return the samples at which the record is first disturbed, and most."""
    lag = min(max(round(rate / 3), 1), values.shape[1] // 8)
    bends = (
        values[:, 2 * lag :] - 2 * values[:, lag:-lag] + values[:, : -2 * lag]
    ) ** 2
    moving = bends.any(axis=1)
    if not moving.any():
        return 0, values.shape[1]
    # Channels of mere noise must not raise the floor.
    bends = bends[moving] / bends[moving].mean(axis=1, keepdims=True)
    smooth = uniform_filter1d(bends, 3 * lag, axis=1)
    weights = smooth.max(axis=1) / (np.median(smooth, axis=1) + 0.05)
    power = weights @ smooth
    onset, peak = int(np.argmax(power > _QUIET * power.max())), int(power.argmax())
    onset += int(np.argmax(weights @ bends[:, onset:] > _QUIET * power.max()))
    return onset + lag, peak + lag


def _fits(values: Floats, delay: int, rate: float, band: Band) -> list[_Decay]:
    """Fit the samples from `delay` on, at the order that they show and two higher."""
    values = values[:, delay:]
    n = values.shape[1]
    _, sizes, directions = linalg.svd(values, full_matrices=False)
    signals = (sizes[:, None] * directions)[:_MOST_COMPONENTS]
    depth = min(n // 2, 80)
    hankel = np.lib.stride_tricks.sliding_window_view(signals, depth, axis=1)
    hankel = hankel.reshape(-1, depth)
    powers, vectors = linalg.eigh(hankel.T @ hankel)
    powers, vectors = powers[::-1], vectors[:, ::-1]
    floor = max(10 * np.median(powers), 1e-9 * powers[0])
    most = min(_MOST_POLES, depth // 2)
    order = min(max(int(np.sum(powers > floor)), 2), most - 4)
    fits = []
    for count in (order, order + 2, order + 4):
        shift = linalg.lstsq(vectors[:-1, :count], vectors[1:, :count])[0]
        s = np.log(linalg.eigvals(shift) + 1e-300)
        # A growing term is counted from the end, so that nothing overflows.
        terms = np.exp(s * (np.arange(n)[:, None] - (n - 1) * (s.real > 0)))
        gains = linalg.lstsq(terms, values.T, cond=1e-10)[0]
        kept = ringing(s * rate, band)
        back = np.exp(-s[kept] * (delay + (n - 1) * (s[kept].real > 0)))
        poles = Poles(s[kept] * rate, 2 * gains[kept] * back[:, None])
        fits.append(_Decay(poles, s * rate, values - (terms @ gains).real.T, order))
    return fits


def _decaying(
    candidates: list[Recurring], fits: list[_Decay], before: Floats, rate: float
) -> tuple[list[Recurring], list[complex]]:
    """Return the poles that ring down, with half the 95 % interval of each."""
    times = np.arange(fits[0].residual.shape[1]) / rate
    envelopes = [
        linalg.norm(pole.shape) ** 2 / 4 * np.exp(2 * pole.s.real * times)
        for pole in candidates
    ]
    largest = max((envelope.sum() for envelope in envelopes), default=0)
    poles, reaches = [], []
    for pole, envelope in zip(candidates, envelopes, strict=True):
        decay, damping, share = (
            -pole.s.real,
            damping_of(pole.s),
            envelope.sum() / largest,
        )
        # The lowest order of the last start has fitted least of the noise.
        drive, level, left = _noise_near(pole, fits[-3], rate)
        lever = np.sum(envelope * (times - np.average(times, weights=envelope)) ** 2)
        error = np.sqrt(max(drive / envelope.sum(), level / lever) / left / 2)
        reach = _Z_95 * complex(*np.hypot(error, [pole.spread.real, pole.spread.imag]))
        needed = (
            _needed(pole, before, left, rate) if share == 1 else _ABOVE_AMBIENT / left
        )
        decays = decay * times[-1] > 1 or damping > _CLEAR_DAMPING
        if (
            decays
            and envelope[0] * 2 * decay * rate / drive > needed
            and reach.real < decay
            and damping < MOST_DAMPING
            and share > _FAINTEST**2
        ):
            poles.append(pole)
            reaches.append(reach)
        elif share >= (1 if decays else _QUIET):
            # A large oscillation is no ringdown, and the rest may be its sidebands.
            return [], []
    return poles, reaches


def _needed(pole: Recurring, before: Floats, left: float, rate: float) -> float:
    """Return how far above ambient the main pole must start, given what came before."""
    changes, angle = np.diff(before), pole.s.imag / rate
    n, swing = changes.shape[1], linalg.norm(pole.shape) * 2 * np.sin(angle / 2)
    if n >= 3 and np.sum(changes**2) / n < _CALM * swing**2 / 2:
        return _ABOVE_CALM
    phasors = 2 * changes @ np.exp(-1j * angle * np.arange(n))
    if n >= _FEWEST_SAMPLES and linalg.norm(phasors / n) ** 2 > _QUIET * swing**2:
        # It was there already, as when a glitch meets an FO.
        return np.inf
    # With nothing to compare with, allow for the noise that the fit has swallowed.
    return _ABOVE_AMBIENT / left**2


def _noise_near(
    pole: Recurring, fit: _Decay, rate: float
) -> tuple[float, float, float]:
    """Describe the residual's spectrum around a pole, along its shape.

    Return the noise that would have to drive the pole to leave it, its own level, and
    the share of it that the fit has left: each pole empties about two bins.
    """
    residual = pole.shape.conj() @ fit.residual / linalg.norm(pole.shape)
    n, s = len(residual), pole.s
    taper = np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 0.5
    spectrum = np.abs(fft.fft(residual * taper)) ** 2 / (taper @ taper) + 1e-30
    apart = 2j * np.pi * fft.fftfreq(n, 1 / rate) - s
    width = max(0.4 * s.imag, 5 * 2 * np.pi * rate / n)
    near = np.abs(apart.imag) <= width
    emptied = 2 * np.sum(np.abs(fit.all_poles.imag - s.imag) <= width) / near.sum()
    drive = np.mean(spectrum[near] * np.abs(apart[near]) ** 2)
    return float(drive), float(spectrum[near].mean()), max(1 - emptied, 0.15)
