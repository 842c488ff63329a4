"""The mode meter for many channels at once."""

import warnings
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, check_array, check_scalar
from sklearn.utils.validation import validate_data

from .._core.threads import one_thread
from .._core.types import Band, Floats
from .._core.validation import check_band, check_fs, check_signals
from ..records import Record, Records, RecordWarning
from ._find_fos import find_waveforms
from ._system import frequencies, system_modes
from ._system_modes import SystemModes


class _Measured(NamedTuple):
    """One record's result, and each FO's Hz and first and last second."""

    result: SystemModes
    fos: list[tuple[float, ...]]


class SubspaceModeMeter(BaseEstimator):
    """Estimate the modes and their shapes from many channels together.

    Ambient data is fitted by subspace identification with canonical variate weights,
    with the forced oscillations (FOs) as inputs and an order that the data choose. A
    brief record that is a disturbance and its decay is fitted as a ringdown.

    `X` has shape (n_records, n_channels, n_times); a 2-D array is records of one
    channel each. Channels may differ in kind and unit, and NaN marks a missing sample.
    Spikes, steps, faults, and duplicated, dead or freezing channels are dealt with.

    Parameters
    ----------
    fs : float
        Samples per second.
    mode_band : (float, float), optional
        The band, in Hz, whose mode of most energy `predict` returns. By default
        every mode competes. Modes are sought from 0.1 to 2 Hz and in this band, and
        ambient ones as far above as the rate of the fit allows: to between 2 and 3 Hz
        from 10 samples/s on, and to 96 % of the Nyquist frequency under that.
    find_fos : bool, default=True
        If False, no FO is looked for. That is quicker, but an FO then reads as a mode
        with little damping.
    n_jobs : int, optional
        Processes to spread the records over, as in scikit-learn.

    Attributes
    ----------
    modes_ : pandas.DataFrame
        Every mode of every fitted record: `record`, `mode` (from 0, by rising
        frequency), `frequency_hz`, `damping_pct`, the 95 % limits of both, and its
        share of the `energy`.
    oscillations_ : pandas.DataFrame
        The FOs that were taken as inputs: `record`, `oscillation`, `frequency_hz`,
        and the `start_s` and `stop_s` of the first and last sample at which it is on.
    shapes_ : pandas.DataFrame
        Each channel's part in each of them: `record`, `mode` or `oscillation` (the
        other is missing), `channel`, `magnitude` in the channel's unit and `angle_deg`.
        A channel without data has NaN.
    results_ : list of SystemModes
        The same for each record as arrays, with the `method` and `order` of the fit.
    n_features_in_ : int
        The length of the second axis of `X`.

    See Also
    --------
    ARMAXModeMeter : One channel at a time.
    skfo.plotting.CompassDisplay : Draws a shape.

    Examples
    --------
    >>> from skfo import SubspaceModeMeter
    >>> from skfo.datasets import make_channels
    >>> data = make_channels(random_state=0)
    >>> meter = SubspaceModeMeter(fs=data.fs).fit(data.X)
    >>> meter.modes_.frequency_hz.round(1).tolist()
    [0.3, 0.5, 0.7, 0.9]
    """

    def __init__(
        self,
        fs: float | None = None,
        *,
        mode_band: Band | None = None,
        find_fos: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.mode_band = mode_band
        self.find_fos = find_fos
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Analyse the records and describe them in the fitted attributes."""
        measured = self._analyse(X)
        validate_data(self, X, skip_check_array=True)
        self.results_ = [record.result for record in measured]
        self.modes_ = _mode_table(self.results_)
        self.shapes_ = _shape_table(self.results_)
        self.oscillations_ = _oscillation_table(measured)
        return self

    def predict(self, X: Any) -> Floats:
        """Return Hz and damping % of each record's dominant mode, or NaN."""
        return self._dominant([record.result for record in self._analyse(X)])

    def fit_predict(self, X: Any, y: Any = None) -> Floats:
        """Fit, and return the dominant modes that the fit found."""
        return self._dominant(self.fit(X).results_)

    def _analyse(self, X: Any) -> list[_Measured]:
        records = _check_records(X)
        if self.fs is None:
            raise ValueError("SubspaceModeMeter needs fs, the samples per second.")
        fs, band = check_fs(self.fs), self.mode_band
        if band is not None:
            band = check_band(band, "mode_band", fs)
        check_scalar(self.find_fos, "find_fos", (bool, np.bool_))
        measured = Parallel(n_jobs=self.n_jobs if len(records) > 1 else 1)(
            delayed(_measure)(channels, fs, band, self.find_fos) for channels in records
        )
        for index, record in enumerate(measured):
            for note in record.result.notes:
                warnings.warn(f"record {index}: {note}", RecordWarning, stacklevel=3)
        return measured

    def _dominant(self, results: list[SystemModes]) -> Floats:
        low, high = (0, np.inf) if self.mode_band is None else self.mode_band
        answers = np.full((len(results), 2), np.nan)
        for answer, result in zip(answers, results, strict=True):
            if inside := [m for m in result.modes if low <= m.frequency <= high]:
                mode = max(inside, key=lambda mode: mode.energy)
                answer[:] = mode.frequency, mode.damping
        return answers

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and name[0] != "_" and "results_" not in vars(self):
            raise NotFittedError(f"SubspaceModeMeter has no {name} until it is fitted.")
        return super().__getattribute__(name)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags


def _check_records(X: Any) -> Floats:
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    X = check_array(
        X,
        dtype=np.float64,
        ensure_all_finite="allow-nan",
        ensure_2d=False,
        allow_nd=True,
    )
    if X.ndim == 2:
        return check_signals(X)[:, None]
    if X.ndim != 3 or X.shape[1] == 0 or X.shape[2] < 2:
        raise ValueError(
            f"X must have shape (n_records, n_channels, n_times); got {X.shape}. "
            "Reshape your data with X.T[None] for a table with time down the rows, or "
            "with X.reshape(1, 1, -1) for one channel."
        )
    return X


@one_thread()
def _measure(channels: Floats, fs: float, band: Band | None, find: bool) -> _Measured:
    waveforms = find_waveforms(channels, fs, band) if find else []
    fos: list[tuple[float, ...]] = []
    for waveform in waveforms:
        hz = float(frequencies(waveform[None], fs)[0])
        start_s, stop_s = np.flatnonzero(waveform)[[0, -1]] / fs
        fos.append((hz, start_s, stop_s))
    return _Measured(system_modes(channels, fs, waveforms, mode_band=band), fos)


def _mode_table(results: list[SystemModes]) -> pd.DataFrame:
    # Records without signals lend their table, so both meters have the same columns.
    records = Records(tuple(Record(np.empty(0), modes=r.modes) for r in results))
    table = records.mode_table()
    table.insert(1, "mode", table.groupby("record").cumcount())
    return table


def _oscillation_table(measured: list[_Measured]) -> pd.DataFrame:
    rows = [
        (index, number, *fo)
        for index, record in enumerate(measured)
        for number, fo in enumerate(record.fos)
    ]
    columns = ["record", "oscillation", "frequency_hz", "start_s", "stop_s"]
    table = pd.DataFrame(rows, columns=columns, dtype=float)
    return table.astype({"record": int, "oscillation": int})


def _shape_table(results: list[SystemModes]) -> pd.DataFrame:
    rows = []
    for index, result in enumerate(results):
        of_modes = [(k, np.nan, shape) for k, shape in enumerate(result.shapes)]
        of_fos = [(np.nan, k, shape) for k, shape in enumerate(result.fo_shapes)]
        for mode, fo, shape in [*of_modes, *of_fos]:
            magnitudes, angles = np.abs(shape), np.angle(shape, deg=True)
            for channel, part in enumerate(zip(magnitudes, angles, strict=True)):
                rows.append((index, mode, fo, channel, *part))
    columns = ["record", "mode", "oscillation", "channel", "magnitude", "angle_deg"]
    whole = {"record": int, "mode": "Int64", "oscillation": "Int64", "channel": int}
    return pd.DataFrame(rows, columns=columns, dtype=float).astype(whole)
