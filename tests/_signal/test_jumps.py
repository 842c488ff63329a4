import numpy as np
import pytest

from skfo._signal.jumps import find_jump

FS = 5
TIMES = np.arange(600 * FS) / FS


def ramped(start, stop, low=0.68, high=0.76):
    hz = np.interp(TIMES, (start, stop), (low, high))
    return np.exp(2j * np.pi * hz.cumsum() / FS)


@pytest.mark.parametrize("seconds", [100, 300])
def test_a_jump_is_found_where_it_is(seconds):
    assert find_jump(ramped(seconds - 5, seconds + 5)) / FS == pytest.approx(
        seconds, abs=3
    )


@pytest.mark.parametrize(
    "waveform",
    [ramped(0, 600), ramped(295, 305, high=0.70), ramped(0, 1)[:50], 0j * TIMES],
    ids=["drift", "wander", "too brief", "nothing"],
)
def test_what_is_no_jump(waveform):
    assert find_jump(waveform) is None
