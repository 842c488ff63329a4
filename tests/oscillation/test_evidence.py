"""The likelihoods of a mode and of a track, against dense Gaussian algebra."""

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

from skfo.oscillation._baseband import Baseband
from skfo.oscillation._blocks import amplitudes
from skfo.oscillation._forced import fit_forced
from skfo.oscillation._natural import Natural, fit_mode, mode_gains
from skfo.oscillation._steady_guess import Guess, best_span, steady_guess
from skfo.oscillation._walks import smooth
from skfo.oscillation._wandering_guess import wandering_guess

seeds = pytest.mark.parametrize("seed", range(4))


def noise(rng, n):
    return (rng.normal(size=n) + 1j * rng.normal(size=n)) / np.sqrt(2)


def baseband(z):
    ones = np.ones(len(z))
    return Baseband(z, ones, ones, 10 * np.arange(len(z) + 1), 2 * np.pi, np.ones(1))


@seeds
def test_a_modes_gain_is_the_gaussian_likelihood_ratio(seed):
    rng, n, pole, variance = np.random.default_rng(seed), 30, 0.9 * np.exp(0.3j), 2.5
    z, weights = 2 * noise(rng, n), rng.uniform(0.5, 3, n)
    covariance = variance * toeplitz(pole ** np.arange(n)) + np.diag(1 / weights)
    expected = (
        weights @ np.abs(z) ** 2
        - np.vdot(z, np.linalg.solve(covariance, z)).real
        - np.linalg.slogdet(covariance * weights)[1]
    )
    found = mode_gains(z, weights, np.ones(n), np.array([pole]), np.array([variance]))
    assert found[0] == pytest.approx(expected)


@seeds
def test_the_walk_is_the_gaussian_process_that_it_stands_for(seed):
    rng, n, priors, walks = np.random.default_rng(seed), 25, (2.0, 0.3), (0.05, 0.01)
    seen, trust = rng.normal(size=n).cumsum(), rng.uniform(0.5, 3, n)
    k = np.arange(n)
    lags = np.maximum(k[:, None] - k - 1, 0)
    prior = priors[0] + (priors[1] + walks[1] * n) * np.outer(k, k)
    prior = prior + walks[0] * np.minimum.outer(k, k) + walks[1] * lags @ lags.T
    total, centre = prior + np.diag(1 / trust), np.full(n, seen[0])
    perfect = np.log(trust / (2 * np.pi)).sum() / 2
    spans, track = np.array([[0, n]]), np.empty(n)
    cost = smooth(seen, trust, spans, priors, (*walks, 0.0), track)
    assert cost == pytest.approx(
        perfect - multivariate_normal(centre, total).logpdf(seen)
    )
    np.testing.assert_allclose(
        track, centre + prior @ np.linalg.solve(total, seen - centre)
    )


@seeds
def test_the_best_span_is_that_of_brute_force(seed):
    rng, n = np.random.default_rng(seed), 40
    sums, weights = (
        noise(rng, n) + (np.abs(np.arange(n) - 22) < 8),
        rng.uniform(0.5, 2, n),
    )
    spans = [(a, b) for a in range(n) for b in range(a + 1, n + 1)]
    gains = [abs(sums[a:b].sum()) ** 2 / weights[a:b].sum() for a, b in spans]
    assert best_span(sums, weights) == spans[np.argmax(gains)]


def test_block_amplitudes_are_exact_for_a_cosine_whatever_the_block():
    t = np.arange(100)
    rows = 1.0 * (t % 17 != 0)
    z, _ = amplitudes(
        3 * np.cos(0.8 * t + 1), rows, np.exp(0.8j * t), np.arange(0, 101, 10)
    )
    np.testing.assert_allclose(z, 3 * np.exp(1j))


@seeds
def test_a_fitted_mode_has_the_damping_that_made_it(seed):
    rng, pole = np.random.default_rng(seed), np.exp(-2 * np.pi * 0.015)
    steps, mode = noise(rng, 4000), np.zeros(4000, complex)
    for k in range(1, 4000):
        mode[k] = pole * mode[k - 1] + steps[k]
    assert fit_mode(baseband(mode + noise(rng, 4000))).damping == pytest.approx(
        0.015, rel=0.3
    )


def test_whitening_by_a_mode_can_be_undone_and_keeps_a_steady_line():
    rng, mode = np.random.default_rng(0), Natural(0.0, 0.03, 0.8 + 0.1j, 5.0)
    band = baseband(noise(rng, 50))._replace(weights=1.0 * (rng.random(50) > 0.2))
    np.testing.assert_allclose(mode.unwhiten(band, mode.whiten(band).z), band.z)
    np.testing.assert_allclose(mode.whiten(band._replace(z=np.full(50, 2j))).z, 2j)


@seeds
def test_the_grid_finds_bursts_whose_phase_wanders(seed):
    rng, k = np.random.default_rng(seed), np.arange(400)
    line = 1.5 * np.exp(8j * np.sin(k / 25)) * (((k > 50) & (k < 170)) | (k > 260))
    band = baseband(line + noise(rng, 400))
    track = fit_forced(band, wandering_guess(band))
    np.testing.assert_allclose(track.spans, [[51, 170], [261, 400]], atol=15)
    assert np.mean(np.abs(track.amplitudes - line) ** 2) < 0.25
    assert track.evidence > fit_forced(band, steady_guess(band), steady=True).evidence


def test_evidence_on_noise_keeps_to_markovs_bound():
    """A likelihood ratio passes e⁵ with a chance under 0.7 %, even from a bad guess."""
    rng, high = np.random.default_rng(0), 0
    for _ in range(150):
        band = baseband(noise(rng, 200))
        guess = Guess(
            np.array([[0, 200]]), 2 * np.exp(1j * rng.normal(size=200).cumsum())
        )
        high += (
            max(fit_forced(band, g).evidence for g in (guess, wandering_guess(band)))
            > 5
        )
    assert high <= 3
