import numpy as np
import pytest

from skfo._signal.jumps import find_jump, is_jump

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


@pytest.mark.parametrize(
    ("high", "seconds", "if_steady", "if_varying"),
    [
        (0.76, 60, True, True),
        (0.70, 60, True, False),
        (0.685, 60, False, False),
        (0.76, 5, False, False),
    ],
)
def test_a_small_jump_counts_only_between_steady_cosines(
    high, seconds, if_steady, if_varying
):
    before, after = np.exp(2j * np.pi * np.outer([0.68, high], TIMES[: seconds * FS]))
    assert is_jump(before, after, steady=True) == if_steady
    assert is_jump(before, after, steady=False) == if_varying
