import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from skfo import FOParameterEstimator, PeriodogramDetector, YcosTransformer
from skfo.datasets import Forcing, make_reference


def papers(**params):
    return FOParameterEstimator(3.0, detector=PeriodogramDetector(), **params)


@pytest.mark.parametrize("false_alarm", [0.02, 0.2])
def test_false_alarm_rate_in_white_noise(false_alarm):
    X = np.random.default_rng(0).normal(size=(1000, 1500))
    rate = papers(false_alarm=false_alarm).fit(X).detected_.mean()
    assert false_alarm / 3 < rate < false_alarm * 1.4


def test_modes_seldom_raise_an_alarm():
    X = make_reference(400, forcings=[], random_state=0).X
    assert papers().fit(X).detected_.mean() <= 0.025


def test_ambient_level_of_white_noise_is_its_variance():
    signal = np.random.default_rng(0).normal(scale=3, size=50_000)
    spectrum = PeriodogramDetector().spectrum(signal, 3.0, (0.1, 1.4), 0.01)
    assert spectrum.ambient.mean() == pytest.approx(9, rel=0.03)
    assert spectrum.power.mean() == pytest.approx(9, rel=0.03)


@pytest.mark.parametrize("detector", [None, PeriodogramDetector()])
def test_parameters_of_a_steady_fo(detector):
    data = make_reference(5, frequency=0.81234, snr_db=10, on=None, random_state=0)
    fitted = FOParameterEstimator(data.fs, detector=detector).fit(data.X)
    np.testing.assert_allclose(fitted.frequency_, 0.81234, atol=1e-5)
    np.testing.assert_allclose(fitted.amplitude_, data.amplitude[0], rtol=0.02)
    assert (
        np.abs(np.angle(np.exp(1j * (fitted.phase_ - data.phase[:, 0])))).max() < 0.05
    )


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
@pytest.mark.parametrize("detector", [None, PeriodogramDetector()])
def test_band_and_number_limit_the_fos(detector):
    X = make_reference(forcings=[Forcing(0.5, -5), Forcing(1.0, 5)], random_state=0).X

    def found(**params):
        record = FOParameterEstimator(3.0, detector=detector, **params).fit_transform(
            X
        )[0]
        return [round(fo.frequency, 2) for fo in record.oscillations]

    assert found() == [1.0, 0.5]
    assert found(max_oscillations=1) == [1.0]
    assert found(band=(0.2, 0.8)) == [0.5]


class Fixed(BaseEstimator):
    def __init__(self, answer=(0.37,)):
        self.answer = answer

    def detect(self, signal, fs, band, false_alarm):
        return self.answer


def test_detector_can_be_swapped_and_tuned():
    X = make_reference(forcings=[], random_state=0).X
    assert FOParameterEstimator(3.0, detector=Fixed()).fit(X).detected_.all()
    tuned = FOParameterEstimator(3.0).set_params(detector__window_hz=0.2)
    assert tuned.detector.window_hz == 0.2


@pytest.mark.parametrize("detector", [Fixed([9.0]), Fixed(None), "periodogram"])
def test_bad_detector_is_refused(detector):
    with pytest.raises(ValueError, match=r"must (return frequencies|have a method)"):
        FOParameterEstimator(3.0, detector=detector).fit(make_reference().X)


def test_the_papers_ycos_is_the_signal_times_the_estimated_cosine():
    X = make_reference(random_state=0).X
    X[0, 100] = np.nan
    pipe = make_pipeline(papers(), YcosTransformer(whiten=False))
    ycos, fo = np.asarray(pipe.fit_transform(X))[0], pipe[0].records_[0].strongest
    cosine = fo.amplitude * np.cos(
        2 * np.pi * fo.frequency / 3 * np.arange(4500) + fo.phase
    )
    np.testing.assert_allclose(ycos, (X[0] - np.nanmean(X)) * cosine, atol=1e-8)


def test_a_whitened_ycos_is_a_level_in_white_noise_of_known_variance():
    data = make_reference(4, snr_db=-5, random_state=0)
    pipe = make_pipeline(FOParameterEstimator(3.0), YcosTransformer())
    ycos = np.asarray(pipe.fit_transform(data.X))
    off, on = ycos[:, 100:1500], ycos[:, 1600:3300]
    assert off.var() == pytest.approx(0.5, rel=0.08)
    assert abs(off.mean()) < 0.04
    assert abs(np.mean(off[:, 1:] * off[:, :-1])) < 0.03
    level = data.amplitude[0] / np.sqrt(data.ambient_level[0]) / 2
    assert on.mean() == pytest.approx(level, rel=0.15)
