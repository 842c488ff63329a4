"""Several channels of one system, with its true modes and their shapes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft
from sklearn.utils import Bunch

from .._core.types import Floats
from .._core.validation import check_count, check_fs, check_number
from ._forcing import Forcing, _bursts, _draw, frequencies_of
from ._state_space import LinearModel

# Five areas in a chain: their inertias, the stiffness of the ties between them, and
# the damping in each area and along each tie. They are made up, so as to give modes
# like the inter-area modes of a large grid.
_INERTIA = np.array([1.0, 1.6, 0.8, 1.3, 0.7])
_STIFFNESS = np.array([7.0, 9.0, 8.0, 10.0])
_AREA_DAMPING = np.array([0.15, 0.25, 0.2, 0.15, 0.2])
_TIE_DAMPING = np.array([0.05, 0.15, 0.05, 0.1])


def make_channels(
    n_records: int = 1,
    *,
    model: tuple[Any, Any, Any] | None = None,
    n_channels: int | None = None,
    fs: float = 5.0,
    forcings: Sequence[Forcing] = (),
    forced_input: int = 0,
    n_times: int = 6000,
    measurement_noise: float = 0.03,
    random_state: Any = None,
) -> Bunch:
    """Simulate several channels of ``dx/dt = a x + b u``, ``y = c x``.

    Every input carries white noise of unit variance, as in `make_state_space`.

    Parameters
    ----------
    n_records : int, default=1
    model : (a, b, c), optional
        Continuous-time matrices, with one row of `c` a channel. By default, five
        areas in a chain, with four modes and a load in each area.
    n_channels : int, optional
        How many frequency meters stand evenly along that chain; five by default.
    fs : float, default=5.0
        Samples per second.
    forcings : sequence of Forcing
        The FOs. Each `snr_db` holds in the channel that shows that FO best.
    forced_input : int, default=0
        The column of `b` through which the FOs enter.
    n_times : int, default=6000
    measurement_noise : float, default=0.03
        The deviation of each channel's white noise, over that of its ambient signal.
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    sklearn.utils.Bunch
        X, ambient : ndarray of shape (n_records, n_channels, n_times)
            With and without the FOs.
        fs : float
            Samples per second.
        modes : ndarray of shape (n_modes, 2)
            Hz and damping % of each mode that has under 30 % damping and lies below
            the Nyquist frequency, by rising frequency.
        shapes : complex ndarray of shape (n_modes, n_channels)
            Each mode's shape, scaled so that its largest part is 1.
        waveforms : complex ndarray of shape (n_records, n_forcings, n_times)
            Each FO's analytic waveform, of unit size and zero where it is off.
        fo_shapes : complex ndarray of shape (n_forcings, n_channels)
            Once steady, an FO adds ``(fo_shape * waveform).real`` to a channel.
        on_mask : bool ndarray of shape (n_records, n_times)
            True where an FO is on.

    Examples
    --------
    >>> from skfo.datasets import make_channels
    >>> data = make_channels(n_channels=8, random_state=0)
    >>> data.X.shape, data.shapes.shape
    ((1, 8, 6000), (4, 8))
    >>> data.modes[:, 0].round(2).tolist()
    [0.28, 0.54, 0.73, 0.88]
    """
    fs = check_fs(fs)
    check_count(n_records, "n_records")
    check_count(n_times, "n_times", 2)
    if measurement_noise != 0:
        check_number(measurement_noise, "measurement_noise", low=0)
    frequency = frequencies_of(forcings, fs)
    system = _system(model, n_channels)
    n_inputs = system.b.shape[1]
    if check_count(forced_input, "forced_input", 0) >= n_inputs:
        raise ValueError(f"forced_input={forced_input}, but b has {n_inputs} columns.")
    rng = np.random.default_rng(random_state)

    # A product of DFTs wraps around, so what wraps is given time to die out.
    margin = int(np.ceil(10 * fs * system.time_constant)) + 100
    length = fft.next_fast_len(n_times + 2 * margin, real=True)
    samples = np.arange(-margin, length - margin)
    inside = slice(margin, margin + n_times)
    # The gain at 0 Hz is taken just above it, as the angle reference's is infinite.
    hz = np.maximum(fft.rfftfreq(length, 1 / fs), fs / length)

    def response(inputs: Floats) -> Floats:
        return fft.irfft(system.outputs(hz, fft.rfft(inputs)), length)[:, inside]

    shocks = (rng.normal(size=(n_inputs, length)) for _ in range(n_records))
    ambient = np.array([response(inputs) for inputs in shocks])
    noise = measurement_noise * np.sqrt(ambient.var(axis=2).mean(axis=0))
    ambient += noise[:, None] * rng.normal(size=ambient.shape)

    X = ambient.copy()
    waveforms = np.zeros((n_records, len(forcings), n_times), dtype=complex)
    fo_shapes = np.zeros((len(forcings), len(noise)), dtype=complex)
    on_mask = np.zeros((n_records, n_times), dtype=bool)
    for k, forcing in enumerate(forcings):
        on = np.any(_bursts(forcing, samples[inside]), axis=0)
        if not on.any():
            raise ValueError(f"on={forcing.on!r} lies outside the {n_times} samples.")
        on_mask |= on
        gains = system.outputs(np.full(n_inputs, frequency[k]), np.eye(n_inputs))
        gain, level = gains[:, forced_input], np.sum(np.abs(gains) ** 2, axis=1)
        clarity = np.abs(gain) ** 2 / np.maximum(level + noise**2, 1e-300)
        if clarity.max() <= 1e-20:
            raise ValueError(f"forced_input={forced_input} reaches no channel.")
        snr = 10 ** (check_number(forcing.snr_db, "snr_db") / 10)
        size = np.sqrt(2 * snr / on.mean() / clarity.max())
        size *= np.exp(-1j * np.angle(gain[clarity.argmax()]))
        fo_shapes[k] = size * gain
        inputs = np.zeros((n_inputs, length))
        for row in range(n_records):
            waveform = _draw(forcing, samples, n_times, fs, rng)[0]
            inputs[forced_input] = (size * waveform).real
            X[row] += response(inputs)
            waveforms[row, k] = waveform[inside]
    modes, shapes = system.modes(fs / 2)
    return Bunch(
        X=X,
        ambient=ambient,
        fs=fs,
        modes=modes,
        shapes=shapes,
        waveforms=waveforms,
        fo_shapes=fo_shapes,
        on_mask=on_mask,
    )


def _system(model: Any, n_channels: int | None) -> LinearModel:
    if model is None:
        count = len(_INERTIA) if n_channels is None else n_channels
        return LinearModel(*_chain(check_count(count, "n_channels")))
    if n_channels is not None:
        raise ValueError("n_channels is for the built-in system; c sets a model's.")
    if not isinstance(model, tuple | list) or len(model) != 3:
        raise ValueError("model must be the three matrices (a, b, c).")
    return LinearModel(*model)


def _chain(n_channels: int) -> tuple[Floats, Floats, Floats]:
    """Return the swing equations of the chain; its states are tie angles and speeds."""
    n = len(_INERTIA)
    ties = np.diff(np.eye(n), axis=0)
    pull = -ties.T / _INERTIA[:, None]
    friction = pull * _TIE_DAMPING @ ties - np.diag(_AREA_DAMPING)
    a = np.block([[np.zeros((n - 1, n - 1)), ties], [pull * _STIFFNESS, friction]])
    b = np.vstack((np.zeros((n - 1, n)), np.diag(1 / _INERTIA)))
    places = np.linspace(0, n - 1, n_channels)
    nearness = np.maximum(1 - np.abs(places[:, None] - np.arange(n)), 0)
    return a, b, np.hstack((np.zeros((n_channels, n - 1)), nearness))
