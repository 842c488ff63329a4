"""Find forced oscillations in PMU data and measure the grid's true modes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

# Names load on first use: scikit-learn, statsmodels and numba take over a second
# to import, which `skfo --help` should not have to wait for.
_HOMES = {
    "ARMAXModeMeter": "modes",
    "BaseLocator": "changepoint",
    "CROPSChangepointLocator": "changepoint",
    "FOParameterEstimator": "oscillation",
    "FunctionLocator": "changepoint",
    "LikelihoodDetector": "oscillation",
    "LikelihoodRefiner": "segments",
    "PELTChangepointLocator": "changepoint",
    "PeriodogramDetector": "oscillation",
    "RecordWarning": "records",
    "Records": "records",
    "RupturesLocator": "changepoint",
    "SegmentPairer": "segments",
    "SignalCleaner": "preprocessing",
    "SubspaceModeMeter": "modes",
    "ThresholdPairer": "segments",
    "Tracker": "analysis",
    "YcosFilter": "changepoint",
    "YcosTransformer": "oscillation",
    "analyze": "analysis",
    "make_fo_pipeline": "pipeline",
    "scan": "archive",
}
_SUBMODULES = ("datasets", "io", "metrics", "plotting", "report", "sources")

__all__ = [
    "ARMAXModeMeter",
    "BaseLocator",
    "CROPSChangepointLocator",
    "FOParameterEstimator",
    "FunctionLocator",
    "LikelihoodDetector",
    "LikelihoodRefiner",
    "PELTChangepointLocator",
    "PeriodogramDetector",
    "RecordWarning",
    "Records",
    "RupturesLocator",
    "SegmentPairer",
    "SignalCleaner",
    "SubspaceModeMeter",
    "ThresholdPairer",
    "Tracker",
    "YcosFilter",
    "YcosTransformer",
    "analyze",
    "make_fo_pipeline",
    "scan",
]

if TYPE_CHECKING:
    from .analysis import Tracker, analyze
    from .archive import scan
    from .changepoint import (
        BaseLocator,
        CROPSChangepointLocator,
        FunctionLocator,
        PELTChangepointLocator,
        RupturesLocator,
        YcosFilter,
    )
    from .modes import ARMAXModeMeter, SubspaceModeMeter
    from .oscillation import (
        FOParameterEstimator,
        LikelihoodDetector,
        PeriodogramDetector,
        YcosTransformer,
    )
    from .pipeline import make_fo_pipeline
    from .preprocessing import SignalCleaner
    from .records import Records, RecordWarning
    from .segments import LikelihoodRefiner, SegmentPairer, ThresholdPairer


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in _SUBMODULES or name in _HOMES.values():
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'skfo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]
