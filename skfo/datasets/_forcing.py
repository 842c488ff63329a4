"""Forced oscillations to simulate, and their addition to ambient records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from sklearn.utils import Bunch

from .._core.types import Bools, Complexes, Floats
from .._core.validation import check_number

_CORRELATION_S = 60.0


@dataclass(frozen=True)
class Forcing:
    """A forced oscillation (FO) for a simulator to add.

    Parameters
    ----------
    frequency : float
        In Hz, at the middle of the record.
    snr_db : float, default=0.0
        The local SNR, ``(N_FO / N) (A² / 2) / Φx(f)``, where ``A`` is the steady
        amplitude at the output and ``N_FO`` counts the on-samples inside the record.
    on : sequence of (int, int), optional
        The first and last sample of each burst; they may lie outside the record.
        By default the FO has always been on.
    phase : float, optional
        Of the output cosine at the record's first sample. By default each record
        draws its own.
    coherent : bool, default=True
        If False, each burst after the first draws a phase of its own.
    drift : float, default=0.0
        The change of frequency, in Hz, from the record's first sample to its last.
    envelope : callable, optional
        Maps the position in a burst, from 0 to 1, to a factor on the amplitude.
        It is scaled so as to leave the SNR as it is.
    wander, flutter : float, default=0.0
        The rms by which the frequency, in Hz, and the amplitude, as a share, stray at
        random. Each has a correlation time of a minute, as real FOs have.

    Examples
    --------
    >>> from skfo.datasets import Forcing, make_reference
    >>> swell = Forcing(0.4, on=[(900, 2699)], envelope=lambda x: x * (1 - x))
    >>> int(make_reference(forcings=[swell]).on_mask.sum())
    1800
    """

    frequency: float
    snr_db: float = 0.0
    on: Sequence[tuple[int, int]] | None = None
    phase: float | None = None
    coherent: bool = True
    drift: float = 0.0
    envelope: Callable[[Floats], Floats] | None = None
    wander: float = 0.0
    flutter: float = 0.0


def frequencies_of(forcings: Sequence[Forcing], fs: float) -> Floats:
    """Check the list of FOs and return their frequencies."""
    if isinstance(forcings, Forcing) or not all(
        isinstance(forcing, Forcing) for forcing in forcings
    ):
        raise ValueError(f"forcings must be a list of Forcing; got {forcings!r}.")
    return np.array(
        [check_number(f.frequency, "the FO's frequency", 0, fs / 2) for f in forcings]
    )


def force(
    ambient: Floats,
    fs: float,
    forcings: Sequence[Forcing],
    levels: Floats,
    rng: np.random.Generator,
    *,
    respond: Callable[[Floats], Floats] = np.asarray,
    gains: Complexes | None = None,
    margin: int = 0,
) -> Bunch:
    """Add each FO to each record, and return the result with the truth.

    `levels` holds ``Φx`` at each FO's frequency, for all records or for each. An FO
    reaches the output through `respond`, a linear system with these `gains` at those
    frequencies, which is driven for `margin` more samples on either side.
    """
    n_records, n_times = ambient.shape
    samples = np.arange(-margin, n_times + margin)
    inside = slice(margin, margin + n_times)
    X, on_mask = ambient.copy(), np.zeros(ambient.shape, dtype=bool)
    amplitude, phase = np.zeros(levels.shape), np.zeros((n_records, len(forcings)))
    for k, forcing in enumerate(forcings):
        on = np.any(_bursts(forcing, samples[inside]), axis=0)
        if not on.any():
            raise ValueError(f"on={forcing.on!r} lies outside the {n_times} samples.")
        on_mask |= on
        snr = 10 ** (check_number(forcing.snr_db, "snr_db") / 10)
        amplitude[..., k] = np.sqrt(2 * snr * levels[..., k] / on.mean())
        at_input = amplitude[..., k] / (1 if gains is None else gains[k])
        for row, size in enumerate(np.broadcast_to(at_input, n_records)):
            waveform, phase[row, k] = _draw(forcing, samples, n_times, fs, rng)
            X[row] += respond((size * waveform).real)[inside]
    return Bunch(
        X=X,
        ambient=ambient,
        fs=fs,
        on_mask=on_mask,
        frequency=frequencies_of(forcings, fs),
        amplitude=amplitude,
        ambient_level=levels,
        phase=phase,
    )


def _bursts(forcing: Forcing, samples: np.ndarray) -> list[Bools]:
    """Return, for each burst, which of the numbered `samples` it covers."""
    spans = [(samples[0], samples[-1])] if forcing.on is None else forcing.on
    if np.shape(spans)[1:] != (2,) or any(stop < start for start, stop in spans):
        raise ValueError(f"on must be a list of (first, last) samples; got {spans!r}.")
    return [(samples >= start) & (samples <= stop) for start, stop in spans]


def _draw(
    forcing: Forcing,
    samples: np.ndarray,
    n_times: int,
    fs: float,
    rng: np.random.Generator,
) -> tuple[Complexes, float]:
    """Return the analytic FO of unit amplitude, and its phase at sample 0."""
    phase = rng.uniform(-np.pi, np.pi) if forcing.phase is None else forcing.phase
    frequency = forcing.frequency + forcing.drift / 2 * (samples / (n_times - 1) - 1)
    carrier = np.exp(1j * (2 * np.pi * frequency * samples / fs + phase))
    if forcing.wander or forcing.flutter:
        hz, size = _strays(len(samples), fs, rng)
        turns = forcing.wander * np.cumsum(hz) / fs
        carrier *= np.exp(2j * np.pi * (turns - turns[-samples[0]]))
        carrier *= 1 + forcing.flutter * size
    gate = np.zeros(len(samples), dtype=complex)
    spans = [(0, n_times - 1)] if forcing.on is None else forcing.on
    for index, burst in enumerate(_bursts(forcing, samples)):
        shape = _shape(forcing, spans[index], samples[burst], n_times)
        turn = 0 if forcing.coherent or index == 0 else rng.uniform(-np.pi, np.pi)
        gate[burst] = shape * np.exp(1j * turn)
    return gate * carrier, phase


def _strays(n_times: int, fs: float, rng: np.random.Generator) -> Floats:
    """Draw two Ornstein-Uhlenbeck processes of unit variance."""
    keep, steps = np.exp(-1 / (_CORRELATION_S * fs)), rng.normal(size=(2, n_times))
    steps[:, 1:] *= np.sqrt(1 - keep**2)
    return lfilter([1.0], [1.0, -keep], steps)


def _shape(
    forcing: Forcing, span: tuple[int, int], samples: np.ndarray, n_times: int
) -> Floats:
    """Return the envelope over a burst, with a mean square of 1 inside the record."""
    inside = (samples >= 0) & (samples < n_times)
    if forcing.envelope is None or not inside.any():
        return np.ones(len(samples))
    shape = forcing.envelope(np.interp(samples, span, [0.0, 1.0]))
    return shape / np.sqrt(np.mean(shape[inside] ** 2))
