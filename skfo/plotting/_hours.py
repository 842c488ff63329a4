"""Ticks at round clock steps, for an axis in seconds that spans hours."""

from collections.abc import Sequence

from matplotlib.ticker import Locator, MaxNLocator, MultipleLocator

_ROUND_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_DAY_S = 86400


class HourLocator(Locator):
    """Tick at whole minutes, hours or days, as many as fit."""

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        assert self.axis is not None
        most = min(max(self.axis.get_tick_space(), 2), 9)
        for minutes in _ROUND_MINUTES:
            if abs(vmax - vmin) <= 60 * minutes * most:
                return MultipleLocator(60 * minutes).tick_values(vmin, vmax)
        days = MaxNLocator(most, integer=True).tick_values(vmin / _DAY_S, vmax / _DAY_S)
        return [day * _DAY_S for day in days]


def hours_and_minutes(seconds: float, position: float = 0) -> str:
    """Return 5400 as "1:30"."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'−' * int(seconds < 0)}{hours}:{minutes:02}"
