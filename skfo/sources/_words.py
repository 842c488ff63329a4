"""An oscillation's source and size, in words."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.wording import printable


def describe_sources(sources: pd.DataFrame) -> str:
    """Say where one oscillation comes from, claiming no more than its rows do.

    Parameters
    ----------
    sources : pandas.DataFrame
        One event's rows, from `rank_sources` or from a result's `sources`.

    Returns
    -------
    str
        One sentence for each frequency; empty if there are no rows.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfo.sources import describe_sources
    >>> row = {"rank": 1, "location": "1431|PALOVRD2 20.0", "branch": "", "claim":
    ...        "machine", "controller": "governor", "frequency_hz": 0.82,
    ...        "stands_out": True}
    >>> describe_sources(pd.DataFrame([row]))
    'Source: the machine at 1431 PALOVRD2, probably its governor.'
    """
    by_line: dict[float, list[dict[Any, Any]]] = {}
    for row in sorted(sources.to_dict("records"), key=lambda row: row["rank"]):
        by_line.setdefault(row["frequency_hz"], []).append(row)
    sentences = []
    for hz, rows in by_line.items():
        at = f" at {hz:.4g} Hz" if len(by_line) > 1 else ""
        if named := [_claim(row) for row in rows if row["stands_out"]]:
            plural = "s" * (len(named) > 1)
            sentences.append(f"Source{plural}{at}: {'; and '.join(named)}.")
        else:
            sentences.append(
                f"No source stands out{at}; the likeliest is {_claim(rows[0])}."
            )
    return printable(" ".join(sentences))


def _claim(row: dict[Any, Any]) -> str:
    location, branch = row["location"], row["branch"]
    place, hint = short_name(location), row["controller"]
    # A branch that is named for its own substation has a far end without a name.
    own = branch.removeprefix(location)
    item = own.strip(" _:./-") if own != branch and "|" not in branch else ""
    if row["claim"] == "machine":
        machine = f"the machine {f'on {item} ' * bool(item)}at {place}"
        return f"{machine}, probably its {hint}" if pd.notna(hint) else machine
    words = f"{row['claim']} {place}"
    if row["claim"] == "at or beyond" and "|" not in branch:
        words = f"beyond {place}, through {item}" if item else words
        words += f", through {branch}" * (not item and branch != location)
    return f"{words}, probably an {hint}" if pd.notna(hint) else words


def short_name(bus: str) -> str:
    """Return "1431 PALOVRD2" for "1431|PALOVRD2 20.0", and other names as they are."""
    if bus.count("|") != 1:
        return bus
    name, _, rating = bus.rpartition(" ")
    is_rated = "|" in name and rating.replace(".", "", 1).isdigit()
    return (name if is_rated else bus).replace("|", " ")


def describe_size(branches: pd.DataFrame) -> str:
    """Say how large an oscillation is, on the branch where it is largest.

    Parameters
    ----------
    branches : pandas.DataFrame
        One event's rows, from `branch_flows`.

    Returns
    -------
    str
        A phrase with amplitudes, zero to peak; empty if there are no rows.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfo.sources import describe_size
    >>> row = {"branch": "Sub:2:Ln:4", "bus": "Sub:2", "far_bus": None, "unit": "MW",
    ...        "active_power": 52.8, "reactive_power": 4.12}
    >>> describe_size(pd.DataFrame([row]))
    '53 MW and 4.1 Mvar on Sub:2:Ln:4'
    """
    if branches.empty:
        return ""
    sizes = branches[["active_power", "reactive_power"]].to_numpy(dtype=float)
    largest = int(np.hypot(*sizes.T).argmax())
    row = branches.iloc[largest]
    p, q = (
        np.format_float_positional(size, 2 + (size >= 100), fractional=False, trim="-")
        for size in sizes[largest]
    )
    where = row["branch"]
    if "|" in where and pd.notna(row["far_bus"]):
        where = f"{short_name(row['bus'])} to {short_name(row['far_bus'])}"
    size = {
        "MW": f"{p} MW and {q} Mvar",
        "pu": f"{p} pu in P and {q} pu in Q",
    }.get(row["unit"], f"{p} in P and {q} in Q (the channels' own units)")
    return printable(f"{size} on {where}")
