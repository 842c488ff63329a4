"""Fit a record at the rate that suits its modes, or at two rates.

Far above the modes, most poles would be spent on the empty part of the spectrum, so a
record is brought down to about 5 samples/s. A `mode_band` that reaches further up needs
a higher rate, but there the long autoregression spans too few seconds for the slow
modes. A model that misfits their tall peaks gets their damping wrong, and has false
modes elsewhere. So the slow modes still come from the usual fit, and the fast ones from
a second fit, of the record with its slow peaks flattened.
"""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.signal import oaconvolve

from .._core.types import Band, Floats
from .._signal.autoregression import spectrum
from ..records import Excitation, Record
from ._fit import (
    Downsampled,
    RecordFit,
    downsampled,
    fit_at_rate,
    long_autoregression,
)
from ._poles import dominant
from ._start import start_lags
from ._system_modes import lowest_mode, working_rate

# The spectrum is flattened up to this share of the frequency at which the fits meet.
# A mode there, with up to 25 % damping, then keeps its peak down to half power.
_FLATTENED = 0.75
# It is brought to its mean level over this share of that band, at the top, so that no
# step is left. The share is a first choice, not tuned.
_LEVEL_SHARE = 0.125
# The gain is set this finely, so that the filter's tail does not wrap onto its taps.
_GAINS_PER_TAP = 4


def fit_record(
    record: Record,
    fs: float,
    mode_band: Band | None,
    order: tuple[int, int] | None,
    solver: str = "auto",
) -> RecordFit | None:
    """Fit one record and list its modes; None if it is too short."""
    lowest = min(lowest_mode(fs), mode_band[0] if mode_band else np.inf)
    usual_factor, _ = working_rate(fs, None)
    factor, _ = working_rate(fs, mode_band)
    slow_data = downsampled(record, fs, usual_factor)
    slow = fit_at_rate(slow_data, lowest, order, solver)
    if mode_band is None or factor == usual_factor:
        return slow

    split = slow_data.highest
    fast_data = _flattened(downsampled(record, fs, factor), slow_data)
    fast = fast_data and fit_at_rate(fast_data, _FLATTENED * split, order, solver)
    return _joined(slow, fast and fast._replace(flattened=True), split, mode_band)


def _flattened(fast: Downsampled, slow: Downsampled) -> Downsampled | None:
    """Filter signal and inputs so that the slow modes' ambient spectrum is flat.

    Return None if `slow` is too short to tell that spectrum.
    """
    lags = start_lags(slow.n_seen, slow.rate)
    if lags == 0 or (found := long_autoregression(slow, lags)) is None:
        return None
    long_ar, _ = found
    n_times, n_taps = len(fast.signal), lags * slow.factor // fast.factor + 1
    # The gain whitens the slow modes, and is 1 above them.
    hz = fft.rfftfreq(2 * _GAINS_PER_TAP * n_taps, 1 / fast.rate)
    below = hz[hz < _FLATTENED * slow.highest]
    whitening = spectrum(long_ar.ar, 2 * np.pi * below / slow.rate) ** -0.5
    top = whitening[int((1 - _LEVEL_SHARE) * len(below)) :]
    gain = np.ones(len(hz))
    gain[: len(below)] = whitening / np.sqrt(np.mean(top**2))
    taps = _minimum_phase(gain)[:n_taps]

    # The first outputs lean on samples from before the record, and are left out.
    kept = slice(n_taps, n_times)

    def filtered(values: Floats) -> Floats:
        return oaconvolve(values, taps)[kept]

    def with_new_levels(x: Excitation) -> Excitation:
        if not x.is_varying:
            return x
        gains = np.interp(x.fitted_at, hz, gain)
        return replace(x, levels=tuple(gains**2 * np.array(x.levels)))

    seen = ~np.isnan(fast.signal)
    if not seen.any():
        return None
    bridged = np.interp(np.arange(n_times), np.flatnonzero(seen), fast.signal[seen])
    return fast._replace(
        signal=np.where(seen[kept], filtered(bridged), np.nan),
        inputs=np.array([filtered(u) for u in fast.inputs]).reshape(
            -1, n_times - n_taps
        ),
        edges=fast.edges[kept],
        excitations=[with_new_levels(x) for x in fast.excitations],
    )


def _minimum_phase(gain: Floats) -> Floats:
    """Return the promptest causal filter with this `gain` from 0 to the Nyquist.

    It keeps an FO's edge or a fault where it is, which a filter without phase would
    smear back in time. Its cepstrum is that of the gain, folded onto positive lags.
    """
    cepstrum = fft.irfft(np.log(gain))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return fft.irfft(np.exp(fft.rfft(cepstrum)))


def _joined(
    slow: RecordFit | None, fast: RecordFit | None, split: float, mode_band: Band
) -> RecordFit | None:
    """Return the fit of the dominant mode, with the modes of both fits.

    Those up to `split` Hz are from `slow`, and the others, up to the top of
    `mode_band`, from `fast`.
    """
    if fast is None:
        note = f"too short to measure damping above {split:.3g} Hz."
        return slow and slow._replace(notes=(note,))
    slow_modes = slow.modes if slow else ()
    # The fits may put a mode at the split on different sides of it. Going by the
    # intervals lists it once, and not twice or never.
    last_slow = max((mode.frequency_high for mode in slow_modes), default=0)
    fast_modes = tuple(
        mode
        for mode in fast.modes
        if mode.frequency_high > split
        and mode.frequency_low > last_slow
        and mode.frequency <= mode_band[1]
    )
    sources = [(slow, mode) for mode in slow_modes if slow]
    sources += [(fast, mode) for mode in fast_modes]
    energy = sum(fit.energy * mode.energy for fit, mode in sources)
    modes = tuple(
        replace(mode, energy=fit.energy * mode.energy / energy) for fit, mode in sources
    )
    is_slow = dominant(modes, mode_band) in modes[: len(slow_modes)]
    note = f"too short to measure damping below {split:.3g} Hz."
    return (slow if slow and is_slow else fast)._replace(
        modes=modes,
        energy=energy,
        converged=all(fit.converged for fit, _ in sources),
        notes=(note,) if slow is None and mode_band[0] < split else (),
    )
