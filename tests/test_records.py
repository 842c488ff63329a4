import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from skfo import FOParameterEstimator, Records, make_fo_pipeline
from skfo.datasets import Forcing, make_reference


@pytest.fixture(scope="module")
def data():
    return make_reference(3, random_state=0)


@pytest.fixture(scope="module")
def batch(data):
    return make_fo_pipeline(data.fs)[:-1].fit_transform(data.X)


@pytest.mark.parametrize(
    "rows", [slice(1, None), [2, 0], np.array([True, False, True])]
)
def test_rows_index_as_an_array_does(batch, rows):
    assert isinstance(batch[rows], Records)
    assert batch[rows].shape == (2, 4500)
    np.testing.assert_array_equal(np.asarray(batch[rows]), np.asarray(batch)[rows])


def test_only_rows_can_be_indexed(batch):
    with pytest.raises(IndexError, match="asarray"):
        batch[0, 5]


def test_pickles(batch):
    copy = pickle.loads(pickle.dumps(batch))
    np.testing.assert_array_equal(np.asarray(copy), np.asarray(batch))
    assert copy.oscillation_table().equals(batch.oscillation_table())


def test_is_immutable_and_apart_from_its_input(data):
    X = data.X.copy()
    batch = FOParameterEstimator(data.fs).fit_transform(X)
    X[:] = 0
    np.testing.assert_array_equal(np.asarray(batch), data.X)
    with pytest.raises(FrozenInstanceError):
        batch.fs = 1
    with pytest.raises(ValueError, match="read-only"):
        batch[0].signal[0] = 1


def test_empty_tables_keep_their_columns(batch):
    quiet = make_reference(forcings=[], random_state=0)
    table = make_fo_pipeline(3.0)[:-1].fit_transform(quiet.X).oscillation_table()
    assert table.empty
    assert table.dtypes.equals(batch.oscillation_table().dtypes)


def test_table_lists_each_segment():
    two = Forcing(0.5, on=[(500, 1400), (3000, 3900)])
    data = make_reference(2, forcings=[two], random_state=0)
    table = make_fo_pipeline(3.0)[:-1].fit_transform(data.X).oscillation_table()
    assert table.record.tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(table.start_s, [500 / 3, 1000] * 2, atol=5)


def test_map_makes_a_new_batch(batch):
    cleared = batch.map(lambda record: replace(record, oscillations=()))
    assert cleared.stages == batch.stages
    assert np.asarray(batch).any()
    assert not np.asarray(cleared).any()
