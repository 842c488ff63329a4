"""The scenarios to simulate and the methods to try on each."""

from dataclasses import dataclass

import numpy as np
import ruptures
from scipy.signal import lfilter

from skfo import ARMAXModeMeter, RupturesLocator, make_fo_pipeline
from skfo.datasets import make_reference

FS = 3.0
MODE_BAND = (0.3, 0.45)
ON = ((1535, 3334),)
RINGDOWN_AT = 2400


def proposed(**params):
    """Return the paper's pipeline with its A_max of 10 mHz."""
    pipe = make_fo_pipeline(FS, "paper", MODE_BAND)
    return pipe.set_params(segmentpairer__max_amplitude=10, **params)


METHODS = {
    "earlier": make_fo_pipeline(FS, "crops", MODE_BAND),
    "proposed": proposed(),
    "unguarded": proposed(segmentpairer__always_on_guard=False),
    "wide window": proposed(foparameterestimator__detector__window_hz=0.1),
    "auto": make_fo_pipeline(FS, "auto", MODE_BAND),
    "ARMA": ARMAXModeMeter(FS, mode_band=MODE_BAND),
    "Binseg": proposed(peltchangepointlocator=RupturesLocator(ruptures.Binseg())),
    "BottomUp": proposed(peltchangepointlocator=RupturesLocator(ruptures.BottomUp())),
    "Window": proposed(peltchangepointlocator=RupturesLocator(ruptures.Window())),
}


@dataclass(frozen=True)
class Case:
    """One scenario; `ringdown` is a transient's peak over the FO's amplitude."""

    study: str
    name: str
    n_trials: int
    methods: tuple[str, ...] = ("earlier", "proposed", "auto")
    snr_db: int = 0
    on: tuple[tuple[int, int], ...] | None = ON
    ringdown: float = 0.0

    def simulate(self, seed):
        """Return the trials' records with their truth."""
        data = make_reference(
            self.n_trials, snr_db=self.snr_db, on=self.on, random_state=seed
        )
        kick = np.arange(data.X.shape[1]) == RINGDOWN_AT
        response = lfilter(data.ma, data.ar, kick)
        data.X += self.ringdown * data.amplitude * response / np.abs(response).max()
        return data


def all_cases(n_main, n_side):
    """Return the paper's main study and then its side studies."""
    main = ("earlier", "proposed", "auto", "ARMA")
    searches = ("proposed", "Binseg", "BottomUp", "Window")
    short = ("earlier", "proposed", "wide window", "auto")
    always = ("earlier", "unguarded", "proposed", "auto")
    return [
        *(Case("main", "10 minutes", n_main, main, snr) for snr in range(-15, 11, 5)),
        Case("timing", "1 minute", n_side, short, on=((2000, 2179),)),
        Case("timing", "3 minutes", n_side, on=((2000, 2539),)),
        Case("timing", "20 minutes", n_side, on=((450, 4049),)),
        Case("timing", "over the start", n_side, on=((-900, 1799),)),
        Case("timing", "over the end", n_side, on=((2700, 5399),)),
        Case("timing", "always on", n_side, always, on=None),
        *(
            Case("ringdown", f"{size:g} × the FO", n_side, ringdown=size)
            for size in (0.5, 5, 20)
        ),
        *(Case("search", "searches", n_side, searches, snr) for snr in (-10, 0)),
    ]
