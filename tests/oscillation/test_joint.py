"""Joint detection, through `analyze`, against the simulators' truth."""

import numpy as np
import pytest

import skfo
from skfo.datasets import Forcing, make_channels
from skfo.oscillation import find_together
from skfo.oscillation._shares import share_of
from skfo.oscillation._witnesses import witnesses
from skfo.records import Oscillation, Record, Segment

FS = 5.0
T = np.arange(3000) / FS


def burst(hz, start, stop):
    return np.cos(2 * np.pi * hz * T) * ((start <= T) & (stop > T))


def noise(n_channels):
    return np.random.default_rng(0).normal(size=(n_channels, len(T)))


def find(channels, **settings):
    steps = skfo.make_fo_pipeline(FS)[:-1].set_params(**settings)
    return skfo.analyze(channels.T, FS, pipeline=steps)


def test_an_fo_in_one_channel_of_a_hundred_is_found_there_alone():
    X = make_channels(n_channels=100, n_times=len(T), random_state=0).X[0]
    X[63] += 0.5 * X[63].std() * burst(1.3, 200, 400)
    (event,) = find(X).events.itertuples()
    assert event.channels[0] == "channel 64"
    assert len(event.channels) <= 2
    assert (event.start_s, event.stop_s) == pytest.approx((200, 400), abs=8)


@pytest.mark.parametrize("other_hz", [0.8, 1.1])
def test_unrelated_fos_keep_their_own_times(other_hz):
    X = noise(6)
    X[:2] += [[3], [2]] * burst(0.8, 50, 300)
    X[4] += 2 * burst(other_hz, 200, 550)
    table = find(X).oscillations.sort_values("channel")
    assert table.channel.tolist() == ["channel 1", "channel 2", "channel 5"]
    spans = table[["start_s", "stop_s"]].to_numpy()
    np.testing.assert_allclose(spans, [[50, 300], [50, 300], [200, 550]], atol=3)
    np.testing.assert_allclose(table.amplitude, [3, 2, 2], rtol=0.1)


def test_an_fo_that_no_channel_shows_is_found_in_their_difference():
    common = make_channels(n_channels=1, n_times=len(T), random_state=0).X[0, 0]
    common = common / common.std() + noise(5)[4]
    X = common + 0.02 * noise(4) + np.c_[[0.02, 0, -0.02, 0]] * burst(0.6, 150, 450)
    assert find(X[:1]).events.empty
    (event,) = find(X).events.itertuples()
    assert event.frequency_hz == pytest.approx(0.6, abs=0.002)
    assert (event.start_s, event.stop_s) == pytest.approx((150, 450), abs=15)


def test_the_pipelines_locator_sets_the_edges():
    X = noise(4) + 2 * burst(0.8, 200, 400)
    locator = skfo.FunctionLocator(lambda ycos: [1100, 1900])
    table = find(X, peltchangepointlocator=locator).oscillations
    assert len(table) == 4
    # It says 220 s, which the refiner may move by a few cycles, but not to the truth.
    np.testing.assert_allclose(table.start_s, 220, atol=8)


def test_a_light_mode_and_a_fault_are_no_fo():
    data = make_channels(n_times=len(T), forcings=[Forcing(0.6, 0)], random_state=1)
    X, since = data.ambient[0], np.clip(T - 300, 0, None)
    X += 20 * X.std() * np.exp(-0.1 * since) * np.sin(2 * np.pi * 0.7 * since)
    light = skfo.datasets.make_reference(forcings=[], damping=0.5, random_state=0).X[0]
    X += np.outer(X.std(axis=1) / light.std(), light[: len(T)])
    assert find(X).events.empty


def test_a_brief_line_is_judged_where_it_is_clearest():
    X = noise(3) + np.c_[[1.2, 2.5, 0]] * burst(0.5, 100, 130)
    X[0] += burst(2.0, 0, 600)
    on = Segment(500, 649, 0.5, 1.0, 0.0, snr_db=-17)

    def kept(fooled):
        def follow(record, false_alarm):
            is_fooled = any(np.array_equal(record.signal, X[k]) for k in fooled)
            fo = Oscillation(0.5, 1.0, 0.0, segments=(on,))
            return Record(record.signal, (fo,) * is_fooled)

        records = [Record(signal) for signal in X]
        return len(find_together(records, FS, (0.1, 2.4), 0.01, follow).fos)

    assert (kept([0]), kept([0, 1])) == (0, 1)


def test_a_faint_line_that_the_screen_does_not_see_is_not_listed():
    X = noise(3)
    X[0] += burst(2.0, 0, 600)
    fos = tuple(
        Oscillation(hz, 1.0, 0.0, segments=(Segment(0, 2999, hz, 1.0, 0.0, -15),))
        for hz in (0.9, 2.0)
    )
    records = [Record(signal) for signal in X]
    found = find_together(
        records,
        FS,
        (0.1, 2.4),
        0.01,
        lambda record, _: Record(record.signal, fos),
        False,
    )
    assert [each.fo.frequency for each in found.fos if each.is_listed] == [2.0]


def test_one_witness_speaks_for_the_channels_that_move_with_it():
    X = noise(50)
    X[:40] += np.linspace(1, 2, 40)[:, None] * burst(0.8, 100, 500)
    X[45] += burst(2.0, 0, 100)
    first, *others = witnesses(X, FS, (0.1, 2.4))
    assert 30 <= first < 40
    assert 45 in others
    assert len(others) <= 3


def test_a_share_is_exact_through_gaps_and_a_glitch():
    waveform = np.exp(2j * np.pi * 2.3 * T)
    gains = np.array([2, -0.5j, 1 + 1j, 1])
    X = (gains[:, None] * waveform).real + 1e-3 * noise(4) + 50
    X[1, 500:900], X[2, 1000], X[3] = np.nan, 1000, np.nan
    share = share_of(np.diff(X), waveform, Segment(0, len(T) - 1, 2.3), FS)
    np.testing.assert_allclose(share.gains, [*gains[:3], np.nan], atol=0.01)
