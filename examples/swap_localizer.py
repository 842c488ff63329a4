"""Compare the paper's locator with one from ruptures and one of your own."""

import numpy as np
import ruptures

from skfo import (
    FunctionLocator,
    PELTChangepointLocator,
    RupturesLocator,
    make_fo_pipeline,
)
from skfo.datasets import make_reference
from skfo.metrics import overlap, start_error


def cusum_extremes(ycos):
    """Find one burst: the centred running sum falls outside it and rises inside."""
    total = np.cumsum(ycos - ycos.mean())[:-1]
    return np.unique([total.argmin() + 1, total.argmax() + 1])


data = make_reference(5, random_state=0)
pipe = make_fo_pipeline(data.fs, "paper")[:-1]

for locator in (
    PELTChangepointLocator(),
    RupturesLocator(ruptures.Binseg()),
    FunctionLocator(cusum_extremes),
):
    on = pipe.set_params(peltchangepointlocator=locator).fit_predict(data.X)
    print(
        f"{type(locator).__name__:23} overlap {overlap(data.on_mask, on):.3f}, "
        f"start off by {start_error(data.on_mask, on):.0f} samples"
    )
