"""
Swap the localizer
==================

Compare the default locator with one from ruptures and one of your own, on an FO that
comes in two bursts. The last can only ever find one.
"""

import matplotlib.pyplot as plt
import numpy as np
import ruptures

from skfo import (
    FunctionLocator,
    PELTChangepointLocator,
    RupturesLocator,
    make_fo_pipeline,
)
from skfo.datasets import make_reference
from skfo.metrics import overlap
from skfo.plotting import YcosDisplay


def cusum_extremes(ycos):
    """Find one burst: the centred running sum falls outside it and rises inside."""
    total = np.cumsum(ycos - ycos.mean())[:-1]
    return np.unique([total.argmin() + 1, total.argmax() + 1])


data = make_reference(5, on=[(700, 1699), (2600, 3599)], snr_db=5, random_state=0)
pipe = make_fo_pipeline(data.fs)[:-1]
locators = {
    "PELT": PELTChangepointLocator(),
    "Binseg": RupturesLocator(ruptures.Binseg()),
    "CUSUM": FunctionLocator(cusum_extremes),
}

overlaps = {}
figure, axes = plt.subplots(3, figsize=(9, 7), sharex=True, layout="constrained")
for ax, (name, locator) in zip(axes, locators.items(), strict=True):
    pipe.set_params(peltchangepointlocator=locator)
    overlaps[name] = overlap(data.on_mask, pipe.fit_predict(data.X))
    print(f"{name:7} overlap {overlaps[name]:.3f}")
    YcosDisplay.from_estimator(pipe, data.X, ax=ax)
    ax.set_title(name, loc="left")
plt.show()
