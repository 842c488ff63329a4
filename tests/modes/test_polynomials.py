import numpy as np
import pytest

from skfo.modes._polynomials import is_stable, reflected, roots, with_pair, without_pair


@pytest.mark.parametrize("seed", range(30))
def test_roots_stability_and_reflection_agree_with_numpy(seed):
    coefficients = np.random.default_rng(seed).normal(scale=0.45, size=1 + seed % 7)
    expected = np.roots([1, *coefficients])
    np.testing.assert_allclose(np.sort(roots(coefficients)), np.sort(expected))
    assert is_stable(coefficients) == (np.abs(expected) < 1).all()
    mirrored = reflected(coefficients)
    assert is_stable(mirrored)
    ratio = np.abs(
        np.fft.rfft([1, *mirrored], 32) / np.fft.rfft([1, *coefficients], 32)
    )
    np.testing.assert_allclose(ratio, ratio[0])


def test_a_pair_that_is_added_can_be_taken_out():
    coefficients, root = np.array([0.3, -0.2, 0.1]), 0.6 + 0.7j
    longer = with_pair(coefficients, root)
    assert abs(np.polyval([1, *longer], root)) < 1e-12
    np.testing.assert_allclose(without_pair(longer, root), coefficients)
