import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfo.datasets import Forcing, add_forcing, make_reference


@pytest.mark.parametrize("gap", [slice(0), slice(1000, 2500), slice(0, None, 100)])
def test_the_estimated_level_is_the_true_one(gap):
    forcings = [Forcing(0.37), Forcing(0.47), Forcing(0.8)]
    truth = make_reference(60, forcings=forcings, random_state=0)
    ambient = 60_000 + truth.ambient + np.linspace(0, 500, 4500)
    ambient[:, gap] = np.nan
    data = add_forcing(ambient, 3, forcings)
    assert_allclose(data.ambient_level.mean(axis=0), truth.ambient_level, rtol=0.2)
    assert_array_equal(np.isnan(data.X), np.isnan(ambient))


def test_each_record_gets_a_gated_cosine_at_its_own_level():
    noise = np.random.default_rng(0).normal(size=2000)
    data = add_forcing([noise, 10 * noise], 10, [Forcing(1.2, 3, [(500, 999)])], 0)
    cosine = data.amplitude * np.cos(0.24 * np.pi * np.arange(2000) + data.phase)
    assert_allclose(data.X - data.ambient, cosine * data.on_mask, atol=1e-9)
    assert_allclose(data.amplitude[1], 10 * data.amplitude[0])
    assert_allclose(data.amplitude**2 / 8 / data.ambient_level, 10**0.3)


@pytest.mark.parametrize("ambient", [np.ones(500), np.full(500, np.nan), [1, 2, 3]])
def test_a_record_without_a_spectrum_is_refused(ambient):
    with pytest.raises(ValueError, match="at least 124 samples"):
        add_forcing(ambient, 10, [Forcing(1.2)])
