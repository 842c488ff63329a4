"""From the flows to a ranked list of candidates for the source.

1. A forced exciter may absorb energy, so it is sought first: it pushes reactive power
   out in phase with its voltage, where a passive machine opposes the voltage.
2. A machine that exports a good part of the largest energy flow is named.
3. Buses follow by net export. Energy that passes through unmetered lines comes back
   into view looking like a source, but later in phase, so an earlier phase counts too.

The limits were chosen on the frequency responses of five of ANDES's stock grids;
examples/benchmarks/sources.py scores them on noisy simulations and on recordings.
"""

from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Bools, Floats
from ._flows import Flows
from ._network import Network
from ._terminal import Terminals

SOURCE_COLUMNS = [
    *("rank", "location", "branch", "claim", "controller", "energy_flow"),
    *("frequency_hz", "stands_out"),
]
_IN_PHASE = 0.7  # The least cosine between a forced exciter's Q̂ and û.
_VOLTAGE_LED = 0.15  # |Q̂·û| over |P̂·θ̂|: 87 % of exciters exceed it, 4 % of governors.
_PUSH_SHARE = 0.5  # Of the largest push of any machine.
# The least push over the largest energy flow: of a machine with |Q̂| > |P̂|, of a bus.
_MACHINE_PUSH, _BUS_PUSH = 0.25, 0.5
_BUS_Q_OVER_P = 0.7  # At a bus, unlike a machine, through-flows add to P̂.
# A machine's export over the largest flow or net export, to be named or just listed.
_NAMED_SHARE, _LISTED_SHARE = 0.35, 0.1
_LEAD_WEIGHT = 3.0  # A lead of 0.23 rad over the other exporters doubles a score.
_MARGIN = 2.0  # Over the best bus that is not a neighbour, to stand out.
_LEAST_SCORE = 0.02  # Of the best, to be listed.
_MOST_ROWS = 5


def rank_sources(flows: Flows, terminals: Terminals) -> pd.DataFrame:
    """Rank the candidates for an oscillation's source.

    Parameters
    ----------
    flows : dict
        From `measure_flows` or `add_flows`.
    terminals : Terminals

    Returns
    -------
    pandas.DataFrame
        The best few candidates, with these columns:

        - `rank`: from 1.
        - `location`, `branch`: a bus, and the branch on which most energy comes.
        - `claim`: "machine"; "at or behind" a metered bus; or "at or beyond" the end
          of a metered branch. If that end has no name, `location` is the metered bus.
        - `controller`: "governor", "exciter" or missing. It is a hint.
        - `energy_flow`: the net export, in the unit of `branch_flows`.
        - `frequency_hz`: a harmonic's, if that is another source's oscillation.
        - `stands_out`: whether the meters single it out. None may, or several.

    Examples
    --------
    See `locate`, which calls this.
    """
    leading: list[dict[str, Any]] = []
    others: list[dict[str, Any]] = []
    for line in flows["lines"]:
        if line["duration_s"] < flows["lines"][0]["duration_s"] / 2:
            continue  # A harmonic that was locked for most of the time.
        rows = _candidates(Network(flows, line, terminals), line)
        n_leading = max(sum(row["stands_out"] for row in rows), 1)
        listed = set(map(_place, leading))
        leading += [row for row in rows[:n_leading] if _place(row) not in listed]
        if line["order"] == 1:
            others = rows[n_leading:]
    ranked = [row | {"rank": k} for k, row in enumerate(leading + others, start=1)]
    return pd.DataFrame(ranked, columns=SOURCE_COLUMNS)


def _place(row: dict[str, Any]) -> tuple[str, str]:
    """Return what tells candidates apart: a substation may have several machines."""
    return row["location"], row["branch"] if row["claim"] == "machine" else ""


def _candidates(network: Network, line: dict[str, Any]) -> list[dict[str, Any]]:
    """Return one line's rows, best first."""
    if not network.columns["energy"].any():
        return []
    export, push = network.net("energy"), network.net("push")
    share = export / max(abs(network.columns["energy"]).max(), export.max())
    is_exciter = _exciters(network)
    is_exporter = network.is_machine & (share > _NAMED_SHARE)
    is_active = network.gross("q") < network.gross("p")
    if is_exciter.any():  # Other machines' regulators answer it, and export as they do.
        is_exporter &= is_active
    is_named = is_exciter | is_exporter
    is_runner_up = network.is_machine & (share > _LISTED_SHARE) & is_named.any()
    score = _scores(network)
    groups = (
        (push, is_exciter),
        (export, is_exporter),
        (export, is_runner_up),
        (score, score > _LEAST_SCORE * score.max()),
    )
    ranked = (k for key, chosen in groups for k in np.argsort(-key) if chosen[k])
    order = list(dict.fromkeys(ranked))[:_MOST_ROWS]

    stands_out = is_named.copy()
    if order and not is_named.any():
        stands_out[order[0]] = _has_margin(network, score, order[0])
    stands_out &= line["clear_s"] >= line["duration_s"] / 2
    is_machine = stands_out & is_named & network.is_machine
    hints_exciter = is_exciter | (is_machine & _is_voltage_led(network) & (push > 0))
    claims = np.select(
        [is_machine, network.is_metered], ["machine", "at or behind"], "at or beyond"
    )
    hints = np.select(
        [hints_exciter & stands_out, is_machine & is_active],
        ["exciter", "governor"],
        "",
    )
    return [
        {
            "location": network.nodes[k].bus,
            "branch": network.main_branch(k, "push" if is_exciter[k] else "energy"),
            "claim": str(claims[k]),
            "controller": str(hints[k]) or None,
            "energy_flow": float(export[k]),
            "frequency_hz": line["frequency_hz"],
            "stands_out": bool(stands_out[k]),
        }
        for k in order
    ]


def _is_voltage_led(network: Network) -> Bools:
    return network.gross("full_push") > _VOLTAGE_LED * network.gross("full_swing")


def _exciters(network: Network) -> Bools:
    """Mark the machines that force their voltage, or else the one bus that does."""
    push, p, q = network.net("push"), network.gross("p"), network.gross("q")
    energy = abs(network.columns["energy"]).max()
    in_phase = push > _IN_PHASE * network.gross("full_push")
    is_strong = push >= _PUSH_SHARE * abs(push[network.is_machine]).max(initial=0)
    is_reactive = (q > p) & (push > _MACHINE_PUSH * energy)
    # Near a mode, an exciter swings P more than Q.
    is_resonant = _is_voltage_led(network) & (push > energy)
    found = network.is_machine & in_phase & is_strong & (is_reactive | is_resonant)
    if not found.any():
        k = push.argmax()
        is_large = push[k] > _BUS_PUSH * energy and q[k] > _BUS_Q_OVER_P * p[k]
        found[k] = in_phase[k] and is_large
    return found


def _scores(network: Network) -> Floats:
    """Weigh each net export by how far its angle leads those of the other exporters."""
    columns = network.columns
    angles = columns["angle_real"] + 1j * columns["angle_imag"]
    phase = np.angle(abs(network.incidence) @ (abs(columns["energy"]) * angles))
    export = np.maximum(network.net("energy"), 0)
    lead = np.sin(phase[:, None] - phase) @ export / (export.sum() or 1)
    return export * np.exp(_LEAD_WEIGHT * lead)


def _has_margin(network: Network, score: Floats, best: int) -> bool:
    """Say whether no other bus comes close; its neighbours point the same way."""
    touches = network.incidence != 0
    is_neighbour = touches[:, touches[best]].any(axis=1)
    return bool(score[best] > _MARGIN * score[~is_neighbour].max(initial=0))
