"""
Search for a penalty
====================

Score the same candidates without any truth, against the true modes, and against the
true on-masks. Too high a penalty finds no change, so the FO is lost.
"""

import warnings

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV

from skfo import RecordWarning, make_fo_pipeline
from skfo.datasets import make_reference

# The candidate that loses the FO warns of each record.
warnings.simplefilter("ignore", RecordWarning)

data = make_reference(4, snr_db=-5, random_state=0)
pipe = make_fo_pipeline(data.fs, mode_band=(0.3, 0.45))
penalties = ["auto", 1.0, 10.0, 1000.0]
grid = {"peltchangepointlocator__penalty": penalties}
truths = {"likelihood": None, "minus mode error": data.modes, "overlap": data.on_mask}

scores = {}
figure, axes = plt.subplots(1, 3, figsize=(10, 3), layout="constrained")
for ax, (name, y) in zip(axes, truths.items(), strict=True):
    search = GridSearchCV(pipe, grid, cv=2, refit=False).fit(data.X, y)
    scores[name] = search.cv_results_["mean_test_score"]
    print(name, scores[name].round(3), search.best_params_)
    ax.plot(list(map(str, penalties)), scores[name], "o")
    ax.set(title=name, xlabel="penalty")
plt.show()
