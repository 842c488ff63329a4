"""
Build a pipeline by hand
========================

Put the five steps together, and look at what each finds.
"""

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from skfo import (
    ARMAXModeMeter,
    FOParameterEstimator,
    PELTChangepointLocator,
    SegmentPairer,
    YcosTransformer,
    plotting,
)
from skfo.datasets import make_reference

# An FO at 0.37 Hz, on from sample 1535 to 3334, beside a 0.372 Hz mode of 4.67 %.
data = make_reference(3, random_state=0)

pipe = make_pipeline(
    FOParameterEstimator(fs=data.fs),
    YcosTransformer(),
    PELTChangepointLocator(),
    SegmentPairer(),
    ARMAXModeMeter(mode_band=(0.3, 0.45)),
)
modes = pipe.fit_predict(data.X)
fooled = ARMAXModeMeter(data.fs, mode_band=(0.3, 0.45)).fit_predict(data.X)

print("FO frequency, Hz:", pipe[0].frequency_.round(4))
print("on-segments:", [on.tolist() for on in pipe[3].on_segments_])
print("damping, %:", modes[:, 1].round(2))
print("damping if the FO is ignored, %:", fooled[:, 1].round(2))

figure, axes = plt.subplots(2, 2, figsize=(10, 6), layout="constrained")
plotting.SpectrumDisplay.from_estimator(pipe, data.X, ax=axes[0, 0])
plotting.YcosDisplay.from_estimator(pipe, data.X, ax=axes[0, 1])
plotting.SignalDisplay.from_estimator(pipe, data.X, unit="mHz", ax=axes[1, 0])
plotting.ModeDisplay.from_estimator(pipe, data.X, truth=data.modes[0], ax=axes[1, 1])
plt.show()
