"""Sizes past which an input is refused, before it can exhaust the memory."""

from ._errors import ReadError

MAX_BYTES = 2 * 1024**3
MAX_VALUES = 250_000_000
MAX_COLUMNS = 20_000
# Measurements compress about 3 to 1 and constant columns 50 to 1.
MAX_INFLATION = 200
FREE_INFLATED_BYTES = 64 * 1024**2


def check_bytes(size: int) -> None:
    """Refuse a file that is too large."""
    if size > MAX_BYTES:
        raise ReadError(
            f"the file is over the limit of {MAX_BYTES / 1024**3:g} GiB; split it, "
            "and use `skfo scan` on the parts."
        )


def check_inflated(size: int, packed_size: int) -> None:
    """Refuse compressed data that unpacks to too much."""
    limit = min(MAX_BYTES, max(FREE_INFLATED_BYTES, MAX_INFLATION * packed_size))
    if size > limit:
        raise ReadError(
            f"the file unpacks to more than {limit / 1024**2:,.0f} MiB, the limit for "
            "a compressed file of its size."
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    """Refuse a table that is too large."""
    if n_columns > MAX_COLUMNS:
        raise ReadError(
            f"{n_columns:,} columns are over the limit of {MAX_COLUMNS:,}; time must "
            "run down the rows."
        )
    if n_rows * n_columns > MAX_VALUES:
        raise ReadError(
            f"{n_rows:,} rows of {n_columns:,} columns are over the limit of "
            f"{MAX_VALUES:,} values."
        )


def check_total(n_values: int) -> None:
    """Refuse files that are too large together."""
    if n_values > MAX_VALUES:
        raise ReadError(
            f"the files hold more than {MAX_VALUES:,} values, the limit for one "
            "recording; use `skfo scan` on their folder."
        )
