"""The description of a forced oscillation to simulate."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._typing import Bools, Complexes, Floats
from .._validation import check_number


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


def bursts(forcing: Forcing, samples: np.ndarray) -> list[Bools]:
    """Return, for each burst, which of the numbered `samples` it covers."""
    spans = [(samples[0], samples[-1])] if forcing.on is None else forcing.on
    if any(stop < start for start, stop in spans):
        raise ValueError(f"each burst must be (first, last) sample; got {spans!r}.")
    return [(samples >= start) & (samples <= stop) for start, stop in spans]


def output_amplitude(forcing: Forcing, ambient_level: float, n_times: int) -> float:
    """Return the steady amplitude that gives the SNR over a spectral level ``Φx(f)``."""
    on = np.any(bursts(forcing, np.arange(n_times)), axis=0)
    if not on.any():
        raise ValueError(f"on={forcing.on!r} lies outside the {n_times} samples.")
    snr = 10 ** (check_number(forcing.snr_db, "snr_db") / 10)
    return float(np.sqrt(2 * snr * ambient_level / on.mean()))


def draw_waveform(
    forcing: Forcing, samples: np.ndarray, fs: float, rng: np.random.Generator
) -> tuple[Complexes, float]:
    """Return the analytic FO of unit amplitude, and its phase at sample 0.

    `samples` may begin below zero, to cover a warm-up.
    """
    frequency = check_number(forcing.frequency, "the FO's frequency", 0, fs / 2)
    phase = rng.uniform(-np.pi, np.pi) if forcing.phase is None else forcing.phase
    sweep = forcing.drift / 2 * (samples / samples[-1] - 1)
    carrier = np.exp(1j * (2 * np.pi * (frequency + sweep) * samples / fs + phase))
    gate = np.zeros(len(samples), dtype=complex)
    for index, burst in enumerate(bursts(forcing, samples)):
        shape = np.ones(burst.sum())
        if forcing.envelope is not None:
            shape = forcing.envelope(np.linspace(0, 1, len(shape)))
            shape = shape / np.sqrt(np.mean(shape**2))
        turn = 0 if forcing.coherent or index == 0 else rng.uniform(-np.pi, np.pi)
        gate[burst] = shape * np.exp(1j * turn)
    return gate * carrier, phase
