"""A step that lets any array transformer work on ycos before the locator does."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.step import TransformStep
from .._core.types import Floats
from ..records import Oscillation, Record, Records

# The locator and the pairer know the scale of a whitened ycos. They may go on using it
# if the filter moves the mean by less than this share, as a linear smoother does.
_SAME_LEVEL = 0.1


class YcosFilter(TransformStep):
    """Apply a smoother, or any other array transformer, to each FO's ycos.

    Put it between `YcosTransformer` and the locator. A bare transformer there would
    hand on a plain array, without the signals and FOs that the later steps need. If
    it changes the mean of a whitened ycos, they fall back on the paper's rules, which
    hold at any scale. On a plain array each row is filtered.

    Parameters
    ----------
    transformer : callable or scikit-learn transformer
        Is given one ycos at a time, in shape (1, n_times) and without its missing
        samples, and returns the same shape. A transformer is cloned and fitted for
        each, and its parameters can be searched as ``transformer__<name>``.

    Attributes
    ----------
    records_ : Records
        The fitted batch, with every FO's filtered ycos.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import uniform_filter1d
    >>> from skfo import YcosFilter
    >>> smoother = YcosFilter(lambda ycos: uniform_filter1d(ycos, 3))
    >>> np.asarray(smoother.fit_transform([[0, 0, 3, 0, 0]]))
    array([[0., 1., 1., 1., 0.]])
    """

    _stage = "ycos"

    def __init__(self, transformer: Any) -> None:
        self.transformer = transformer

    def _check_order(self, stages: tuple[str, ...]) -> None:
        if stages and stages[-1] != "ycos":
            raise ValueError("YcosFilter belongs straight after YcosTransformer.")

    def _run(self, records: Records) -> Records:
        given = self.transformer
        if isinstance(given, type) or not (
            callable(given) or hasattr(given, "fit_transform")
        ):
            raise ValueError(
                "transformer must be a function of an array, or an object with "
                f"fit_transform; got {given!r}."
            )
        return records.map(self._filter_fos if records.stages else self._filter_signal)

    def _filter_signal(self, record: Record) -> Record:
        return replace(record, signal=self._filtered(record.signal))

    def _filter_fos(self, record: Record) -> Record:
        return replace(
            record, oscillations=tuple(map(self._filter_fo, record.oscillations))
        )

    def _filter_fo(self, fo: Oscillation) -> Oscillation:
        assert fo.ycos is not None
        ycos = self._filtered(fo.ycos)
        if np.nanmin(ycos) == np.nanmax(ycos):
            raise ValueError(
                f"{self.transformer!r} made ycos flat. It must work along each row; "
                "scikit-learn's scalers work down the columns."
            )
        before, after = np.nanmean(fo.ycos), np.nanmean(ycos)
        same_level = bool(abs(after - before) <= _SAME_LEVEL * abs(before))
        return replace(fo, ycos=ycos, whitened=fo.whitened and same_level)

    def _filtered(self, values: Floats) -> Floats:
        seen, filtered = ~np.isnan(values), values.copy()
        if seen.any():
            given, row = self.transformer, values[seen][None]
            is_estimator = hasattr(given, "fit_transform")
            apply = clone(given, safe=False).fit_transform if is_estimator else given
            output = np.asarray(apply(row), dtype=float)
            if output.shape not in (row.shape, row.shape[1:]):
                raise ValueError(
                    f"{given!r} must keep the shape {row.shape}; got {output.shape}."
                )
            if not np.isfinite(output).all():
                raise ValueError(f"{given!r} returned NaN or infinity.")
            filtered[seen] = output.ravel()
        filtered.flags.writeable = False
        return filtered
