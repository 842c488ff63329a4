"""Ready-made pipelines."""

from typing import Any, Self

from sklearn.pipeline import Pipeline, make_pipeline

from ._core.types import Band
from .changepoint import (
    CROPSChangepointLocator,
    PELTChangepointLocator,
    RupturesLocator,
)
from .modes import ARMAXModeMeter
from .oscillation import FOParameterEstimator, PeriodogramDetector, YcosTransformer
from .segments import LikelihoodRefiner, SegmentPairer, ThresholdPairer

__all__ = ["make_fo_pipeline"]


class FOPipeline(Pipeline):
    """scikit-learn's `Pipeline`, except that a step may be set to a ruptures search."""

    def set_params(self, **params: Any) -> Self:
        """Set parameters; a bare ruptures search is wrapped in a `RupturesLocator`."""
        from ruptures.base import BaseEstimator as Search

        for name, _ in params.get("steps") or self.steps:
            if isinstance(params.get(name), Search):
                params[name] = RupturesLocator(params[name])
        return super().set_params(**params)


def make_fo_pipeline(
    fs: float | None,
    method: str = "auto",
    mode_band: Band | None = None,
    *,
    band: Band | None = None,
    false_alarm: float = 0.01,
    n_jobs: int | None = None,
) -> Pipeline:
    """Build a scikit-learn `Pipeline` from signals to modes.

    Its locator can be set, or searched, as a bare ruptures search such as ``Binseg()``.

    Parameters
    ----------
    fs : float or None
        Samples per second; None if a `SignalCleaner` will be put in front.
    method : {"auto", "paper", "crops"}, default="auto"
        ``"paper"`` is the literal method of Dosiek, Karn and Liu, and ``"crops"`` their
        earlier one. ``"auto"`` is the most accurate, and may improve between releases;
        today it is the five steps at their defaults with a `LikelihoodRefiner`.
    mode_band : (float, float), optional
        The band, in Hz, whose dominant mode `predict` returns.
    band : (float, float), optional
        Where to search for FOs, in Hz.
    false_alarm : float, default=0.01
        The chance that a record without an FO raises one. Only ``"auto"`` keeps to it
        where a mode has under about 3 % damping; the others warn there.
    n_jobs : int, optional
        Processes to spread the records over.

    Examples
    --------
    >>> from skfo import make_fo_pipeline
    >>> from skfo.datasets import make_reference
    >>> pipe = make_fo_pipeline(3.0, mode_band=(0.3, 0.45))
    >>> pipe.fit_predict(make_reference(2, random_state=0).X).shape
    (2, 2)
    """
    if method not in ("auto", "paper", "crops"):
        raise ValueError(f"method must be 'auto', 'paper' or 'crops'; got {method!r}.")
    pairer = SegmentPairer(n_jobs=n_jobs)
    if method == "auto":
        middle = [PELTChangepointLocator(), pairer, LikelihoodRefiner(n_jobs=n_jobs)]
    elif method == "paper":
        middle = [PELTChangepointLocator("mean"), pairer]
    else:
        middle = [CROPSChangepointLocator(), ThresholdPairer()]
    detector = None if method == "auto" else PeriodogramDetector()
    named = make_pipeline(
        FOParameterEstimator(
            fs, band=band, false_alarm=false_alarm, detector=detector, n_jobs=n_jobs
        ),
        YcosTransformer(whiten=method == "auto"),
        *middle,
        ARMAXModeMeter(mode_band=mode_band, n_jobs=n_jobs),
    )
    return FOPipeline(named.steps)
