"""Records from a continuous-time linear model of a grid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import fft, linalg
from sklearn.utils import Bunch, check_array

from .._core.types import Band, Complexes, Floats
from .._core.validation import check_band, check_count, check_fs, check_number
from ._forcing import Forcing, force, frequencies_of

# An eigenvalue this near zero, in 1/s, stands for the free angle reference.
_REFERENCE = 1e-3
# Beyond this the eigenvectors are too near dependent to sum the modes accurately.
_WORST_CONDITION = 1e7


def make_state_space(
    a: Any,
    b: Any,
    c: Any,
    n_records: int = 1,
    *,
    fs: float,
    forcings: Sequence[Forcing] = (),
    forced_input: int = 0,
    mode_band: Band | None = None,
    n_times: int = 4500,
    noise_variance: float = 1.0,
    random_state: Any = None,
) -> Bunch:
    """Simulate ``dx/dt = a x + b u``, ``y = c x``, with white noise on every input.

    The records are made from the model's exact frequency response, so a stiff model
    costs no accuracy, and they are as if sampled behind an ideal anti-alias filter.
    Eigenvalues within 0.001/s of zero are taken as the free angle reference, whatever
    their sign; any other that does not decay is refused.

    Parameters
    ----------
    a : array-like of shape (n_states, n_states)
    b : array-like of shape (n_states, n_inputs)
        Scale its columns to weight the noise on each input.
    c : array-like of shape (n_states,)
        The one output: a row of the model's output matrix, or a sum of its rows.
    n_records : int, default=1
    fs : float
        Samples per second.
    forcings : sequence of Forcing
        The FOs; none by default.
    forced_input : int, default=0
        The column of `b` through which the FOs enter.
    mode_band : (float, float), optional
        The band, in Hz, whose mode of most energy in the output is the truth in
        `modes`. By default every mode below the Nyquist frequency competes.
    n_times : int, default=4500
    noise_variance : float, default=1.0
        Of the samples of each input.
    random_state : int or numpy.random.Generator, optional

    Returns
    -------
    sklearn.utils.Bunch
        As from `make_armax`, without the polynomials. `modes` is NaN if the band
        holds no mode.

    Examples
    --------
    >>> from skfo.datasets import Forcing, make_state_space
    >>> a, b, c = [[0, 1], [-4, -0.2]], [[0], [1]], [0, 1]
    >>> data = make_state_space(a, b, c, fs=3, forcings=[Forcing(0.5)])
    >>> data.X.shape, data.modes.round(3).tolist()
    ((1, 4500), [[0.318, 5.0]])
    """
    fs = check_fs(fs)
    check_count(n_records, "n_records")
    check_count(n_times, "n_times", 2)
    variance = check_number(noise_variance, "noise_variance", low=0)
    band = (0, fs / 2) if mode_band is None else check_band(mode_band, "mode_band", fs)
    frequency = frequencies_of(forcings, fs)
    model = LinearModel(a, b, c)
    if len(model.c) != 1:
        raise ValueError(
            f"c must be one output such as c[0]; got shape {np.shape(c)}. "
            "make_channels simulates several."
        )
    if check_count(forced_input, "forced_input", 0) >= model.b.shape[1]:
        raise ValueError(
            f"forced_input={forced_input}, but b has {model.b.shape[1]} columns."
        )
    rng = np.random.default_rng(random_state)

    # A product of DFTs wraps around, so what wraps is given time to die out.
    margin = int(np.ceil(10 * fs * model.time_constant)) + 100
    length = fft.next_fast_len(n_times + 2 * margin, real=True)
    response = np.zeros((length // 2 + 1, model.b.shape[1]), dtype=complex)
    response[1:] = model.response(fft.rfftfreq(length, 1 / fs)[1:])
    # This is the gain at 0 Hz without that of the angle reference, which is infinite.
    response[0] = response[1].real

    def filtered(signal: Floats, gain: np.ndarray) -> Floats:
        return fft.irfft(fft.rfft(signal, length) * gain, length)

    # The independent inputs add up to one Gaussian process with their summed spectrum.
    shocks = rng.normal(scale=np.sqrt(variance), size=(n_records, length))
    ambient = filtered(shocks, linalg.norm(response, axis=1))[:, :n_times].copy()

    at_fos = model.response(frequency)
    levels, gains = np.sum(np.abs(at_fos) ** 2, axis=1), at_fos[:, forced_input]
    if (np.abs(gains) ** 2 <= 1e-20 * levels).any():
        raise ValueError(f"forced_input={forced_input} does not reach the output.")
    data = force(
        ambient,
        fs,
        forcings,
        variance * levels,
        rng,
        respond=lambda drive: filtered(drive, response[:, forced_input]),
        gains=gains,
        margin=margin,
    )
    return Bunch(**data, modes=np.tile(model.dominant_mode(band), (n_records, 1)))


class LinearModel:
    """A stable linear system, split into its modes."""

    def __init__(self, a: Any, b: Any, c: Any) -> None:
        self.a = check_array(a, dtype=float, input_name="a")
        self.b = check_array(b, dtype=float, input_name="b")
        self.c = check_array(np.atleast_2d(c), dtype=float, input_name="c")
        n = len(self.a)
        if (self.a.shape[1], len(self.b), self.c.shape[1]) != (n, n, n):
            raise ValueError(
                "a, b and c must have shapes (n, n), (n, n_inputs) and (n,) for each "
                f"output; got {np.shape(a)}, {np.shape(b)} and {np.shape(c)}."
            )
        self.poles, vectors = linalg.eig(self.a)
        decaying = self.poles[np.abs(self.poles) > _REFERENCE]
        if len(decaying) == 0 or decaying.real.max() > -_REFERENCE / 10:
            worst = self.poles[self.poles.real.argmax()]
            raise ValueError(
                f"the model is unstable or undamped (eigenvalue {worst:.3g}), so it "
                "has no ambient state. a must be a continuous-time matrix."
            )
        self.time_constant = -1 / decaying.real.max()
        self.defective = np.linalg.cond(vectors) > _WORST_CONDITION
        self.shapes, self.drives = self.c @ vectors, linalg.lstsq(vectors, self.b)[0]
        self.residues = self.shapes[:1].T * self.drives

    def response(self, frequency: Floats) -> Complexes:
        """Return one output's gain from each input (columns) by frequency (rows)."""
        s = 2j * np.pi * frequency
        if not self.defective:
            return 1 / (s[:, None] - self.poles) @ self.residues
        # Repeated eigenvalues have no modal form, but always a triangular one.
        upper, basis = linalg.schur(self.a, output="complex")
        rows = np.tile((self.c @ basis).T, len(s))
        for k in range(len(upper)):
            rows[k] = (rows[k] + upper[:k, k] @ rows[:k]) / (s - upper[k, k])
        return rows.T @ (basis.conj().T @ self.b)

    def outputs(self, frequency: Floats, inputs: np.ndarray) -> Complexes:
        """Return the outputs' spectra from the inputs', one frequency a column."""
        s = 2j * np.pi * frequency
        if not self.defective:
            return self.shapes @ (self.drives @ inputs / (s - self.poles[:, None]))
        upper, basis = linalg.schur(self.a, output="complex")
        rows = basis.conj().T @ self.b @ inputs
        for k in reversed(range(len(upper))):
            rows[k] = (rows[k] + upper[k, k + 1 :] @ rows[k + 1 :]) / (s - upper[k, k])
        return self.c @ basis @ rows

    def modes(self, highest: float) -> tuple[Floats, Complexes]:
        """Return Hz and damping % of each mode below `highest` Hz, and its shape."""
        chosen = self._ringing((0, highest))
        chosen = chosen[np.argsort(self.poles[chosen].imag)]
        poles, shapes = self.poles[chosen], self.shapes.T[chosen]
        largest = shapes[np.arange(len(shapes)), np.abs(shapes).argmax(axis=1)]
        table = poles.imag / (2 * np.pi), -100 * poles.real / np.abs(poles)
        return np.column_stack(table), shapes / np.where(largest, largest, 1)[:, None]

    def _ringing(self, band: Band) -> np.ndarray:
        hz = self.poles.imag / (2 * np.pi)
        # At over 30 % a pole does not ring, and may all but cancel a neighbour.
        rings = (hz > _REFERENCE) & (-self.poles.real < 0.3 * np.abs(self.poles))
        return np.flatnonzero(rings & (hz >= band[0]) & (hz <= band[1]))

    def dominant_mode(self, band: Band) -> Floats:
        """Return Hz and damping % of the mode in `band` with most output variance."""
        inside = self._ringing(band)
        if len(inside) == 0:
            return np.full(2, np.nan)
        energy = np.sum(np.abs(self.residues[inside]) ** 2, axis=1)
        pole = self.poles[inside[np.argmax(energy / -self.poles[inside].real)]]
        return np.array([pole.imag / (2 * np.pi), -100 * pole.real / abs(pole)])
