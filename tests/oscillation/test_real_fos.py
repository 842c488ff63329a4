"""FOs as real grids have them, their look-alikes, and the doubt between the two.

Each rate allows for chance: a seed fails it about once in a thousand, or less.
"""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

import skfo
from skfo import FOParameterEstimator, make_fo_pipeline
from skfo.datasets import Forcing, make_reference
from skfo.metrics import overlap

pytestmark = pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
ON = [(1535, 3334)]
T = np.arange(6000) / 10


def analysed(X, fs=3.0, **settings):
    return make_fo_pipeline(fs, **settings).fit(X)[-1].records_


def records_of(make, count=6, fs=10.0):
    """Analyse `count` signals, each made from a generator of its own."""
    return analysed(
        np.array([make(np.random.default_rng(k)) for k in range(count)]), fs
    )


def white(rng):
    return rng.normal(size=len(T))


def mode(rng, hz, damping, drive=None):
    """A mode of unit variance at 10 samples/s, or its response to `drive`."""
    pole = np.exp(2 * np.pi * hz * (1j - damping / 100) / 10)
    ar = np.poly([pole, pole.conjugate()]).real
    if drive is not None:
        return lfilter([1], ar, drive)
    x = lfilter([1], ar, rng.normal(size=3 * len(T)))[-len(T) :]
    return x / x.std()


def wandering(rng, hz, spread, seconds=20):
    slow = sosfilt(
        butter(2, 1 / seconds, fs=10, output="sos"), rng.normal(size=2 * len(T))
    )
    slow = slow[len(T) :]
    return 2 * np.pi * np.cumsum(hz + spread * slow / slow.std()) / 10


def between(start, stop):
    return (start <= T) & (stop > T)


def on_at(record, hz):
    """The on-mask of the FOs within 3 % of a frequency."""
    mask = np.zeros(len(record.signal), bool)
    for fo in record.oscillations:
        for on in fo.segments:
            mask[on.start : on.stop + 1] |= abs(on.frequency / hz - 1) < 0.03
    return mask


@pytest.mark.parametrize(("hz", "on"), [(0.5, None), (0.5, ON), (0.37, ON)])
@pytest.mark.parametrize(("wander", "snr_db"), [(0.002, -8), (0.006, -8), (0.006, 0)])
def test_a_wandering_fo_is_found_and_spares_the_damping(hz, on, wander, snr_db):
    forcing = Forcing(hz, snr_db, on, wander=wander, flutter=0.1)
    data = make_reference(12, forcings=[forcing], random_state=0)
    pipe = make_fo_pipeline(3.0, mode_band=(0.3, 0.45))
    errors, records = pipe.fit_predict(data.X)[:, 1] - 4.67, pipe[-1].records_
    assert sum(overlap(data.on_mask[0], r.on_mask) > 0.8 for r in records) >= 10
    assert sum(any(m.damping < 2.5 for m in r.modes) for r in records) <= 2
    assert np.nanmedian(np.abs(errors)) < 0.9


def test_no_damping_is_told_under_an_fo_that_always_wanders_across_the_mode():
    forcing = Forcing(0.37, 0, wander=0.006, flutter=0.1)
    records = analysed(make_reference(8, forcings=[forcing], random_state=0).X)
    near = [[m for m in r.modes if 0.33 < m.frequency < 0.41] for r in records]
    assert sum(map(bool, near)) <= 2
    assert (
        sum(any("no damping can be told" in n for n in r.notes) for r in records) >= 4
    )


def test_a_step_in_phase_neither_hides_an_fo_nor_leaves_a_mode():
    def make(rng):
        return white(rng) + 15 * np.sin(2 * np.pi * 0.63 * T + np.pi / 2 * (T > 280))

    for record in records_of(make):
        (fo,) = record.oscillations
        assert record.on_mask.all()
        assert fo.excitation.is_varying is False
        assert not record.modes


def test_a_slip_is_no_pause():
    def make(rng):
        phase = 2 * np.pi * 0.5 * T - np.interp(T, [280, 284], [0, 2.8])
        return white(rng) + 10 * np.sin(phase) * between(200, 400)

    for record in records_of(make):
        ((on,),) = (fo.segments for fo in record.oscillations)
        assert (on.start, on.stop) == pytest.approx((2000, 3999), abs=5)


def test_weak_bursts_whose_phase_jitters_are_one_fo():
    gate = T % 150 < 90

    def make(rng):
        phase = 2 * np.pi * 0.42 * T + 0.06 * white(rng).cumsum()
        return white(rng) + 0.75 * np.sin(phase) * gate

    assert np.median([overlap(gate, on_at(r, 0.42)) for r in records_of(make, 8)]) > 0.8


def test_a_strong_wandering_burst_has_no_sidebands():
    def make(rng):
        burst = 100 * np.sin(wandering(rng, 0.63, 0.008, 50)) * between(200, 400)
        return white(rng) + 3 * mode(rng, 0.21, 8) + burst

    for record in records_of(make):
        (fo,) = record.oscillations
        assert (fo.segments[0].start, fo.segments[-1].stop) == pytest.approx(
            (2000, 3999), abs=25
        )
        assert fo.amplitude == pytest.approx(100, rel=0.05)


def test_a_wandering_fo_on_a_drifting_signal_keeps_its_amplitude():
    def make(rng):
        drift = 1e-3 * white(rng).cumsum().cumsum()
        return (
            white(rng)
            + drift
            + 2 * np.sin(wandering(rng, 0.7, 0.01)) * between(100, 400)
        )

    sizes = [record.strongest.amplitude for record in records_of(make)]
    np.testing.assert_allclose(sizes, 2, rtol=0.1)


def test_harmonics_in_step_decide_for_a_line_and_are_followed_with_it():
    def make(rng, locked):
        phase = wandering(rng, 0.9, 0.025, 8)
        second = 2 * (phase if locked else wandering(rng, 0.9, 0.025, 8))
        return white(rng) + 0.45 * np.sin(phase) + 0.4 * np.sin(second)

    together, apart = (
        records_of(lambda rng, x=x: make(rng, x), 10) for x in (True, False)
    )
    found = [sum(on_at(r, 0.9).mean() > 0.5 for r in rs) for rs in (together, apart)]
    assert found[0] >= max(7, found[1] + 2)
    assert sum(on_at(r, 1.8).mean() > 0.5 for r in together) >= 7


def test_a_burst_is_found_beside_a_weaker_line_at_another_time():
    def make(rng):
        first = 0.9 * np.sin(2 * np.pi * 0.745 * T) * between(0, 80)
        return (
            white(rng)
            + first
            + 0.5 * np.sin(wandering(rng, 0.773, 0.004)) * between(100, 330)
        )

    found = [on_at(record, 0.74)[:800].mean() > 0.7 for record in records_of(make, 10)]
    assert sum(found) >= 9


@pytest.mark.parametrize(
    ("fs", "seconds", "hz", "size"),
    [(10, 5, 3, 10), (50, 5, 20, 10), (15, 600, 4, 30), (15, 600, 0.3, 100)],
)
def test_fifteen_clean_cycles_are_a_finding(fs, seconds, hz, size):
    t, first = np.arange(fs * seconds) / fs, (seconds - 15 / hz) / 3
    gate = (t >= first) & (t < first + 15 / hz)

    def make(rng):
        ambient = lfilter([1], [1, -0.9], rng.normal(size=len(t))) * (
            1 if hz < 1 else 0.3
        )
        return ambient + size * np.sin(2 * np.pi * hz * t + rng.uniform(0, 7)) * gate

    assert all(overlap(gate, r.on_mask) > 0.85 for r in records_of(make, 8, fs))


def bursts_of_noise(rng):
    band = sosfilt(butter(2, (3, 4.5), "bandpass", fs=10, output="sos"), white(rng))
    return white(rng) + 4 * band * (T % 120 < 20)


def glitches(rng):
    return white(rng) + 2 * mode(rng, 0.8, 1.5) + 30 * white(rng) * (T % 100 < 0.6)


def swinging_load(rng):
    x = mode(rng, 0.6, 2, white(rng) * (1 + 2 * between(200, 350)))
    return x + 3 * white(rng) * (1 + 2 * between(200, 350))


def ringdown(rng):
    return white(rng) + 60 * mode(rng, 0.7, 1.2, T == 200)


def clean_fault(rng):
    kick = np.zeros(len(T))
    kick[25:32] = 1
    ringing = sum(mode(rng, hz, 7, kick) for hz in rng.uniform(0.2, 1.5, 5))
    return np.tanh(ringing / 150) * 150 + 1e-3 * white(rng)


def test_bursts_of_noise_are_seldom_an_fo():
    """About one record in eight passes for one, as docs/method.md says."""
    records = records_of(bursts_of_noise, 40)
    assert sum(bool(record.oscillations) for record in records) <= 11


@pytest.mark.parametrize("make", [glitches, swinging_load, ringdown, clean_fault])
def test_a_look_alike_is_no_fo(make):
    assert sum(bool(record.oscillations) for record in records_of(make, 12)) <= 2


def test_a_slow_swing_in_the_noise_is_no_fo():
    data, t = make_reference(forcings=[]), np.arange(4500) / 3
    drive = np.random.default_rng(0).normal(size=(80, 4500)) * (
        1 + 0.4 * np.sin(t / 80)
    )
    X = lfilter(data.ma, data.ar, drive)
    assert FOParameterEstimator(3.0).fit(X).detected_.sum() <= 4


def test_spikes_cost_a_weak_fo_nothing():
    def make(rng):
        spikes = 40 * (rng.random(len(T)) < 0.002)
        return (
            white(rng) + 2 * mode(rng, 0.2, 8) + spikes + np.sin(2 * np.pi * 0.75 * T)
        )

    for record in records_of(make):
        assert np.isnan(record.strongest.track.whitened).mean() < 0.05


@pytest.mark.parametrize("false_alarm", [0.02, 0.2])
def test_false_alarms_keep_to_their_rate_in_white_noise(false_alarm):
    X = np.random.default_rng(0).normal(size=(200, 1000))
    rate = FOParameterEstimator(3.0, false_alarm=false_alarm).fit(X).detected_.mean()
    assert rate <= false_alarm + 3 * np.sqrt(false_alarm / 200)


def test_a_true_light_mode_is_mostly_a_plain_mode():
    records = analysed(make_reference(30, forcings=[], damping=1.0, random_state=0).X)
    assert sum(bool(record.undecided or record.oscillations) for record in records) <= 9


def test_an_undecided_mode_keeps_its_reading_and_opens_its_interval():
    records = analysed(make_reference(6, forcings=[], damping=0.2, random_state=0).X)
    lines = [
        (r, u) for r in records for u in r.undecided if abs(u.frequency - 0.372) < 0.01
    ]
    assert len(lines) >= 4
    for record, line in lines:
        listed = min(record.modes, key=lambda m: abs(m.frequency - 0.372))
        assert line.mode.damping_high < 1 < 4.67 < listed.damping_high
        assert line.note in record.notes


def test_an_all_but_undamped_mode_is_undecided_for_as_long_as_it_rings():
    X = make_reference(80, forcings=[], damping=0.3, random_state=0).X
    records = skfo.FOParameterEstimator(3.0).fit(X).records_
    throughout = [any(u.stop - u.start > 3500 for u in r.undecided) for r in records]
    assert np.mean(throughout) > 0.75


def test_a_line_above_the_modes_that_fades_like_one_is_undecided():
    records = records_of(lambda rng: white(rng) + mode(rng, 3.3, 1))
    assert (
        sum(any(abs(u.frequency - 3.3) < 0.1 for u in r.undecided) for r in records)
        >= 5
    )


def test_a_doubtful_steady_line_is_modelled_but_not_reported():
    data = make_reference(20, snr_db=-15, random_state=0)
    pipe = make_fo_pipeline(3.0, mode_band=(0.3, 0.45), false_alarm=2e-5)
    damping = pipe.fit_predict(data.X)[:, 1]
    doubtful = [bool(r.faint) and not r.oscillations for r in pipe[-1].records_]
    assert sum(doubtful) >= 4
    assert np.median(damping[doubtful]) > 3.8
    lines = [u for r in pipe[-1].records_[np.array(doubtful)] for u in r.undecided]
    assert np.median([line.mode.damping for line in lines]) < 3.2


def test_wild_samples_make_no_changepoints():
    def make(rng):
        glitches = 8 * white(rng) * (T % 100 < 0.3)
        return white(rng) + glitches + np.sin(2 * np.pi * 0.7 * T) * between(150, 450)

    counts = [len(record.strongest.changepoints) for record in records_of(make)]
    assert np.median(counts) == 2


def test_a_strong_fos_build_up_is_no_second_line():
    X = make_reference(40, snr_db=8, on=[(2000, 2179)], random_state=0).X
    records = FOParameterEstimator(3.0).fit_transform(X)
    assert sum(len(record.oscillations) > 1 for record in records) <= 2


def test_a_strong_burst_is_found_wherever_its_edges_fall_in_a_block():
    t = np.arange(18_000) / 30
    for seed in range(8):
        rng, gate = np.random.default_rng(seed), (t >= 200) & (t < 250)
        slow = lfilter([1], [1, -1.9910, 0.9930], rng.normal(size=len(t)))
        signal = slow / slow.std() + 0.3 * rng.normal(size=len(t))
        signal += 30 * np.sin(2 * np.pi * 0.3 * (t - 200) + seed) * gate
        events = skfo.analyze(signal, 30, band=(0.1, 5), n_jobs=1).events
        assert events[["start_s", "stop_s"]].values.tolist() == [
            pytest.approx([200, 250], abs=2)
        ]


def test_what_lingers_of_a_wandering_fo_is_no_light_mode():
    def make(rng):
        tail = 0.5 * mode(rng, 0.7, 1.5) * between(250, 600)
        return (
            white(rng)
            + 5 * np.sin(wandering(rng, 0.7, 0.005, 40)) * between(50, 250)
            + tail
        )

    for record in records_of(make):
        assert not any(
            m.damping < 3 and abs(m.frequency - 0.7) < 0.02 for m in record.modes
        )


def test_an_undamped_peak_that_the_detector_lets_pass_is_undecided():
    class Blind(skfo.PeriodogramDetector):
        def detect(self, signal, fs, band, false_alarm):
            return []

    pipe = make_fo_pipeline(3.0).set_params(foparameterestimator__detector=Blind())
    (line,) = (
        pipe.fit(make_reference(on=None, random_state=0).X)[-1].records_[0].undecided
    )
    assert line.frequency == pytest.approx(0.37, abs=0.002)


def test_a_public_ringdown_is_no_fo(public_data):
    recording = skfo.io.read(public_data / "exports" / "ringdown.mat")
    assert skfo.analyze(recording).events.empty
    # Alone, each of the 39 channels has its own 1 % chance of a false alarm.
    fos = [
        fo for r in analysed(recording.values.T, recording.fs) for fo in r.oscillations
    ]
    assert len(fos) <= 1
    assert all(fo.frequency > 2.5 for fo in fos)


LABELS = {
    "G_P11": (0.417, [(190, 1140), (1450, 1530)]),
    "I_P7": (4.025, [(914, 1198)]),
    "F_P2": (0.92, [(200, 1198)]),
    "WHU_036": (0.862, [(30, 315)]),
    "WHU_087": (0.74, [(290, 480)]),
    "WHU_106": (0.751, [(60, 230)]),
    "WHU_121": (0.746, [(0, 85)]),
    "WHU_122": (0.686, [(310, 450)]),
    "G_P3": (0.634, [(0, 760)]),
    "H_P6": (2.39, [(95, 130), (325, 410), (450, 540), (610, 800)]),
}


@pytest.mark.parametrize("name", LABELS)
def test_the_lines_of_the_public_recordings(public_data, name):
    """The times are model-labelled, from spectrograms."""
    hz, spans = LABELS[name]
    result = skfo.analyze(public_data / "mains" / f"{name}.csv", n_jobs=1)
    t = np.arange(result.duration_s)

    def mask(spans):
        return np.any([(t >= start) & (t < stop) for start, stop in spans], axis=0)

    events = result.events[(result.events.frequency_hz - hz).abs() < 0.02]
    assert len(events)
    assert overlap(mask(spans), mask(events[["start_s", "stop_s"]].values)) >= 0.7
    light = result.modes.query("damping_pct < 3").frequency_hz
    assert not any((light / multiple - hz).abs().lt(0.03).any() for multiple in (1, 2))


def test_an_fo_that_moves_to_another_frequency_has_a_segment_at_each():
    hz = np.interp(T, [295, 305], [0.68, 0.75])

    def make(rng):
        return white(rng) + 10 * np.sin(2 * np.pi * hz.cumsum() / 10) * between(
            250, 350
        )

    for record in records_of(make):
        found = sorted(on.frequency for fo in record.oscillations for on in fo.segments)
        assert found == pytest.approx([0.68, 0.75], abs=0.008)


@pytest.mark.parametrize("levels", [(0.8, 0.86), (0.8, 0.89), (0.8, 0.88, 0.8)])
def test_a_sudden_jump_gives_no_frequency_in_between(levels):
    hz = np.repeat([0, *levels, 0], [1500, *[1800 // len(levels)] * len(levels), 1200])
    wave = np.cos(2 * np.pi * hz.cumsum() / 3) * (hz > 0)
    X = make_reference(8, forcings=[], random_state=0).X
    right = 0
    for record in analysed(X + X.std() * wave):
        found = sorted(on.frequency for fo in record.oscillations for on in fo.segments)
        right += found == pytest.approx(sorted(levels), abs=0.005)
    assert right >= 7


def test_a_very_strong_fo_is_steady_and_leaves_no_light_mode():
    X = make_reference(320, forcings=[Forcing(0.8, 50, ON)], random_state=0).X
    records = analysed(X)
    assert np.mean([r.oscillations[0].excitation.is_varying for r in records]) <= 0.3
    assert np.mean([any(m.damping < 2.5 for m in r.modes) for r in records]) <= 0.075


def test_a_very_strong_fo_on_a_mode_is_not_left_undecided():
    X = make_reference(20, snr_db=45, random_state=0).X
    records = make_fo_pipeline(3.0)[:-1].fit(X)[-1].records_
    assert sum(len(record.oscillations) == 1 for record in records) >= 19


@pytest.mark.parametrize(("ratio", "spread"), [(8, 0.0), (30, 0.0), (8, 0.005)])
def test_a_strong_burst_does_not_hide_a_weak_one(ratio, spread):
    sizes = between(50, 300) + ratio * between(450, 470)
    records = records_of(
        lambda rng: white(rng) + sizes * np.cos(wandering(rng, 1.3, spread)), 8
    )
    assert sum(overlap(sizes > 0, on_at(r, 1.3)) > 0.9 for r in records) >= 6


def test_a_weak_burst_on_a_mode_is_no_light_mode_beside_a_strong_one():
    forcings = [Forcing(0.37, -8, [(500, 2499)]), Forcing(0.37, 2, [(3500, 3700)])]
    records = analysed(make_reference(20, forcings=forcings, random_state=0).X)
    assert sum(record.on_mask[600:2400].all() for record in records) >= 16


def test_a_light_modes_ringing_is_no_weaker_burst():
    data = make_reference(100, damping=1.5, on=[(2000, 2300)], random_state=0)
    wrong = (make_fo_pipeline(3.0)[:-1].predict(data.X) != data.on_mask).sum(axis=1)
    assert np.mean(wrong > 100) <= 0.12


def test_a_glitch_inside_a_weak_wandering_fo_is_not_its_peak():
    def make(rng):
        glitch = 60 * np.exp(-np.abs(T - 200) / 0.3) * np.sin(4 * (T - 200))
        return (
            white(rng)
            + glitch
            + 0.8 * np.sin(wandering(rng, 0.63, 0.015)) * between(0, 400)
        )

    assert (
        np.median([overlap(between(0, 400), on_at(r, 0.63)) for r in records_of(make)])
        > 0.85
    )


def test_ycos_as_an_array_is_missing_only_where_the_signal_is():
    X = make_reference(random_state=0).X
    X[0, 2000:2100] = np.nan
    ycos = np.asarray(make_fo_pipeline(3.0)[:2].transform(X))
    np.testing.assert_array_equal(np.isnan(ycos), np.isnan(X))


@pytest.mark.parametrize("times", [20, 100])
def test_a_huge_ringdown_inside_an_fo_does_not_hide_it(times):
    data = make_reference(10, random_state=0)
    response = lfilter(data.ma, data.ar, np.arange(4500) == 2400)
    records = analysed(data.X + times * data.amplitude[0] * response / response.max())
    masks = zip(data.on_mask, records, strict=True)
    assert sum(overlap(truth, record.on_mask) > 0.9 for truth, record in masks) >= 8
