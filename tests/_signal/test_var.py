import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from skfo._signal import var
from skfo.datasets import make_channels


@pytest.fixture(scope="module")
def signals():
    return make_channels(n_channels=3, n_times=1500, random_state=0).X[0].T


def test_window_algebra_equals_that_of_the_stacked_windows(signals):
    rng = np.random.default_rng(0)
    windows = sliding_window_view(signals, (7, 3)).reshape(-1, 21)
    rows, weights = rng.random(len(windows)) < 0.8, rng.normal(size=(21, 2))
    gram = windows[rows].T @ windows[rows]
    assert_allclose(var.window_gram(signals, 7, rows), gram, atol=1e-9)
    assert_allclose(var.window_sums(signals, weights), windows @ weights, atol=1e-9)


def test_the_errors_are_those_of_statsmodels(signals):
    cosine = np.exp(0.5j * np.arange(len(signals)))
    peer = VAR(signals, exog=np.c_[cosine.real, cosine.imag]).fit(4)
    rows = np.ones(len(signals) - 4, dtype=bool)
    basis = var.input_basis(cosine[None, 4:], rows)
    errors = var.window_sums(signals, var.whitening_filter(signals, 4, rows, basis))
    errors -= basis @ (basis.T @ errors)
    assert_allclose(
        errors @ np.linalg.cholesky(peer.sigma_u_mle).T, peer.resid, atol=1e-5
    )


def test_filled_gaps_are_far_nearer_the_truth_than_straight_lines(signals):
    missing = np.random.default_rng(0).random(signals.shape) < 0.1
    missing[:10] = missing[-10:] = False
    times = np.arange(len(signals))
    lines = np.column_stack(
        [
            np.interp(times, times[~m], y[~m])
            for y, m in zip(signals.T, missing.T, strict=True)
        ]
    )
    filled = var.fill_gaps(lines, missing, np.zeros(len(signals), dtype=bool))
    assert np.array_equal(filled[~missing], signals[~missing])
    assert np.std(filled - signals) < 0.7 * np.std(lines - signals)
