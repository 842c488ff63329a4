"""The modes of one record of many channels, with its FOs as inputs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.types import Band, Complexes, Floats
from .._core.validation import check_band, check_fs
from .._signal.filters import PASSBAND
from .._signal.var import clear_windows
from ._ambient import BRIEF_S, FEWEST_ROWS, fit_ambient
from ._channels import prepare, repaired
from ._inputs import amplitudes, near_edges
from ._ringdown import ringdown_modes
from ._system_modes import SystemModes, check_channels, working_rate

# The past and the future of the subspace fit each span this many seconds, within these
# limits in samples. Longer ones allow more states, but need a longer record.
_HORIZON_S = 4.0
_SHORTEST_HORIZON, _LONGEST_HORIZON = 12, 30


def system_modes(
    channels: Floats,
    fs: float,
    waveforms: Sequence[Complexes] | Complexes = (),
    *,
    mode_band: Band | None = None,
) -> SystemModes:
    """Measure the modes that the channels share, and each FO's part in each channel.

    Ambient data is fitted by subspace identification. A brief record that is a
    disturbance and its decay is fitted as a ringdown.

    Parameters
    ----------
    channels : array-like of shape (n_channels, n_times)
        In any units; NaN marks a missing sample.
    fs : float
        Samples per second.
    waveforms : sequence of complex arrays of shape (n_times,)
        Each FO, and each harmonic, as an analytic signal that is zero where it is off.
        Its gain and phase are free, and slow errors in them are corrected.
    mode_band : (float, float), optional
        Frequencies, in Hz, to cover besides the usual 0.1 to 2 Hz. Ambient modes are
        listed as far up as the rate of the fit allows: to between 2 and 3 Hz from 10
        samples/s on, and to 96 % of the Nyquist frequency under that.

    Examples
    --------
    >>> from skfo.datasets import Forcing, make_channels
    >>> data = make_channels(forcings=[Forcing(0.28, 20)], random_state=0)
    >>> found = system_modes(data.X[0], data.fs, data.waveforms[0])
    >>> [round(mode.frequency, 1) for mode in found.modes]
    [0.3, 0.5, 0.7, 0.9]
    """
    fs, channels = check_fs(fs), check_channels(channels)
    fos = _check_waveforms(waveforms, channels.shape[1])
    if mode_band is not None:
        mode_band = check_band(mode_band, "mode_band", fs)
    ambient = _ambient(channels, fs, fos, mode_band)
    if channels.shape[1] <= BRIEF_S * fs or not ambient.modes:
        ringdown = ringdown_modes(channels, fs, mode_band=mode_band)
        if ringdown is not None:
            return replace(ringdown, fo_shapes=ambient.fo_shapes)
    return ambient


def _check_waveforms(waveforms: Sequence[Complexes] | Complexes, n: int) -> Complexes:
    """Return the waveforms in rows, each with a mean square of 1 while it is on."""
    fos = np.zeros((len(waveforms), n), dtype=complex)
    for k, waveform in enumerate(map(np.asarray, waveforms)):
        if not (waveform.shape == (n,) and np.iscomplexobj(waveform)):
            raise ValueError(
                f"each waveform must be a complex array of shape ({n},); got "
                f"{waveform.dtype} of shape {waveform.shape}."
            )
        if not np.isfinite(waveform).all():
            raise ValueError(f"waveform {k} is not finite; use 0 where the FO is off.")
        if waveform.any():
            fos[k] = waveform / np.abs(waveform).max()
    return _unit_power(fos)


def _unit_power(fos: Complexes) -> Complexes:
    power = np.sum(np.abs(fos) ** 2, axis=1) / np.maximum((fos != 0).sum(axis=1), 1)
    return fos / np.sqrt(np.where(power > 0, power, 1))[:, None]


def frequencies(fos: Complexes, fs: float) -> Floats:
    """Return the mean frequency of each waveform, in Hz."""
    turns = np.sum(fos[:, 1:] * fos[:, :-1].conj(), axis=1)
    return np.abs(np.angle(turns)) * fs / (2 * np.pi)


def _ambient(
    channels: Floats, fs: float, fos: Complexes, mode_band: Band | None
) -> SystemModes:
    """Fit the record as ambient data, and measure each FO in each channel."""
    factor, band = working_rate(fs, mode_band)
    rate = fs / factor
    horizon = max(round(min(_HORIZON_S * rate, _LONGEST_HORIZON)), _SHORTEST_HORIZON)
    window = 2 * horizon
    clean = prepare(channels, fs, factor, window)
    # The anti-alias filter leaves some of an FO a little above the new Nyquist
    # frequency. Its waveform is decimated without a filter, so both alias alike.
    hz = frequencies(fos, fs)
    passing = hz < rate / 2 * (2 - PASSBAND)
    decimated = fos[passing, ::factor]
    bad = clean.bad | near_edges(decimated, rate)
    n_rows = clear_windows(bad, window).sum()

    result = SystemModes((), np.empty((0, len(channels)), dtype=complex), fos[:0, :0])
    if not clean.chosen.any() and channels.shape[1] >= window * factor:
        note = "cannot be analysed because every channel is flat or missing."
        result = replace(result, notes=(note,))
    elif n_rows < FEWEST_ROWS:
        note = (
            "too short to measure damping: without a ringdown, that takes "
            f"{(FEWEST_ROWS + window) / rate:.0f} s between gaps and FO edges."
        )
        result = replace(result, notes=(note,))
    else:
        result, inputs = fit_ambient(clean, decimated, bad, window, rate, band)
        # Shapes are measured against the corrected waveforms, turned back so that their
        # mean phase is that of the given ones.
        turns = np.angle(np.sum(decimated * inputs.waveforms.conj(), axis=1))
        decimated = _unit_power(inputs.waveforms) * np.exp(1j * turns)[:, None]

    # An FO that the filter has weakened is measured at the full rate instead.
    fo_shapes = np.full((len(fos), len(channels)), np.nan + 0j)
    intact = (hz <= rate / 2 * PASSBAND) | (factor == 1)
    if intact.any():
        gains = amplitudes(clean.values, clean.known, decimated) * clean.scales
        fo_shapes[intact] = gains[intact[passing]]
    if not intact.all():
        values = np.array([repaired(channel, fs) for channel in channels]).T
        fo_shapes[~intact] = amplitudes(values, ~np.isnan(values), fos)[~intact]
    return replace(result, fo_shapes=fo_shapes)
