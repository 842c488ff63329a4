"""Tune a pipeline without any truth, against true modes, and against true on-masks."""

from sklearn.model_selection import GridSearchCV

from skfo import make_fo_pipeline
from skfo.datasets import make_reference

data = make_reference(12, snr_db=-10, random_state=0)
pipe = make_fo_pipeline(data.fs, "paper", mode_band=(0.3, 0.45))
grid = {"peltchangepointlocator__penalty": ["mean", "half_max", 10.0]}

searches = {
    "likelihood": GridSearchCV(pipe, grid, cv=2).fit(data.X),
    "minus mode error": GridSearchCV(pipe, grid, cv=2).fit(data.X, data.modes),
    "overlap": GridSearchCV(pipe[:-1], grid, cv=2).fit(data.X, data.on_mask),
}
for score, search in searches.items():
    print(score, search.cv_results_["mean_test_score"].round(3), search.best_params_)
