import numpy as np
import pytest
from scipy.interpolate import BSpline
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from skfo._signal.autoregression import Autoregression, Burst
from skfo._signal.screening import regression_of, robust_fit
from skfo._signal.sinusoid import phasor, refine_peak


def coloured(n, seed=0):
    return lfilter([1], [1, -1.5, 0.8], np.random.default_rng(seed).normal(size=n))


def test_equals_statsmodels_arx():
    y, u = coloured(3000), np.random.default_rng(1).normal(size=(2, 3000))
    fit = Autoregression(y, np.zeros(3000, bool), 12).given(u).fit()
    peer = AutoReg(y, 12, trend="n", exog=u.T).fit()
    np.testing.assert_allclose(-fit.weights[1:], peer.params, atol=1e-8)
    assert fit.variance == pytest.approx(peer.sigma2)


@pytest.mark.parametrize("size", [1, 3, 9])
def test_equals_a_tall_regression_with_gaps_and_an_envelope(size):
    n, order, t = 2500, 7, np.arange(300, 2100)
    carrier = np.exp(1j * (0.6 * t + 1e-5 * (t - t.mean()) ** 2 / 2))
    y, skipped = coloured(n), np.random.default_rng(2).random(n) < 0.01
    fit = Autoregression(y, skipped, order).fit([Burst(300, carrier, size)])

    basis = np.ones((len(t), 1))
    if size > 1:
        x = (t - t[0]) / len(t) * (size - 2)
        basis = BSpline.design_matrix(x, np.arange(-2.0, size + 1), 2).toarray()
    inputs = np.zeros((n, 2 * size))
    inputs[t] = np.hstack(
        [basis * part[:, None] for part in (carrier.real, carrier.imag)]
    )
    rows = np.array(
        [k for k in range(order, n) if not skipped[k - order : k + 1].any()]
    )
    design = np.column_stack(
        [y[rows - j] for j in range(1, order + 1)] + [inputs[rows]]
    )
    # Each coefficient is tied to the next by as much as the rows leave it uncovered.
    covered = (inputs[rows] ** 2).reshape(-1, 2, size).sum(axis=(0, 1))
    lack = 1 - np.minimum(covered[1:], covered[:-1]) / covered.max()
    ties = (
        np.diff(np.eye(size), axis=0) * (lack * np.sqrt(covered.max() / 100))[:, None]
    )
    ties = np.hstack((np.zeros((2 * size - 2, order)), np.kron(np.eye(2), ties)))
    target = np.append(y[rows], np.zeros(len(ties)))
    params = np.linalg.lstsq(np.vstack((design, ties)), target)[0]
    np.testing.assert_allclose(-fit.ar[1:], params[:order], atol=1e-6)
    np.testing.assert_allclose(fit.residual[rows], y[rows] - design @ params, atol=1e-4)


def test_an_envelope_stays_bounded_across_a_gap():
    t, skipped = np.arange(3000), np.zeros(3000, bool)
    skipped[1400:1530] = True
    y = np.random.default_rng(0).normal(size=3000) + 3 * np.cos(0.6 * t)
    drive = Burst(0, np.exp(0.6j * t), 60).fit(y, 1.0 - skipped)
    np.testing.assert_allclose(np.abs(drive), 3, atol=1.5)


def test_refilling_leaves_no_dip_where_an_envelope_took_the_noise():
    y = np.random.default_rng(0).normal(size=6000)
    base, burst = (
        Autoregression(y, np.zeros(6000, bool), 40),
        Burst(0, phasor(0, 6000, 1.0, 0.0), 200),
    )
    assert base.fit([burst]).ambient_level(1.0) < 0.3
    refilled = base.refilled(burst.band, np.ones(200)).fit([burst])
    assert refilled.ambient_level(1.0) == pytest.approx(1, abs=0.25)


def test_scattered_gaps_are_filled_rather_than_lose_the_record():
    y, lost = coloured(6000), np.random.default_rng(3).random(6000) < 0.08
    base = regression_of(np.where(lost, np.nan, y), 30)
    assert base.n_rows > 4000
    # A lone sample of this process can be known to within 1 / |AR|, which is 0.51.
    assert np.std((base.values - y)[lost & ~base.skipped]) < 0.65


def test_a_spike_is_found_and_does_no_harm():
    y = coloured(3000)
    y[1700] += 1e4
    fit, outliers = robust_fit(regression_of(y, 2), np.empty((0, 3000)))
    assert np.flatnonzero(outliers).tolist() == [1700, 1701, 1702]
    np.testing.assert_allclose(fit.ar, [1, -1.5, 0.8], atol=0.03)


def test_phasor_keeps_its_precision():
    t = np.arange(500_000, 600_000)
    exact = np.exp(1j * (2.1 * t + 1e-7 * (t - t.mean()) ** 2 / 2))
    np.testing.assert_allclose(phasor(t[0], t[-1] + 1, 2.1, 1e-7), exact, atol=1e-8)


def test_refined_peak_is_the_dtft_maximum():
    t = np.arange(400)
    y = np.cos(0.7123 * t + 1) + coloured(400) / 10
    grid = np.linspace(0.70, 0.72, 4001)
    best = grid[np.abs(np.exp(-1j * np.outer(grid, t)) @ y).argmax()]
    assert refine_peak(y, 0.7, 0.05)[0] == pytest.approx(best, abs=1e-5)
