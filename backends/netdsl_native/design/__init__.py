"""Fixed-charge network design: which arcs and nodes to open for trips or commodities."""

from __future__ import annotations

import numpy as np

from netdsl.ir import OUTSIDE, CommodityModel
from netdsl.ir.numbers import as_floats

# Tables have an entry for each trip on each arc.
_MOST_PAIRS = 20_000_000
# Beyond this ratio of amounts, or of costs, a MIP solver's bound needs the care that the PuLP backend takes.
_WIDEST_AMOUNTS, _WIDEST_COSTS = 1e6, 1e9


def refusal(model: CommodityModel, name: str) -> str | None:
    """What is left is a model in which every unit takes a path from a supply to a demand, and none circulates."""
    if not model.has_switches:
        return f"the method {name} needs a fixed_cost"
    arcs, links, exchanges, bounds = model.arcs, model.links, model.exchanges, model.commodities.bounds
    supply, cost = model.aggregated.supply, as_floats(links.cost)
    amounts = np.concatenate([np.abs(supply[supply != 0]), as_floats(links.upper), as_floats(model.nodes.capacity)])
    amounts = np.minimum(amounts[amounts > 0], total := supply[supply > 0].sum() - supply[supply < 0].sum())
    costs = np.concatenate([np.append(cost, bounds.cost) * total, as_floats(arcs.fixed_cost), model.nodes.fixed_cost])
    obstacles = {
        "lower_if_used": arcs.lower_if_used.any(),
        "lower bounds": links.lower.any() or bounds.lower.any(),
        "negative costs": (cost < 0).any() or (cost[bounds.arc] + bounds.cost < 0).any(),
        "costs with a constant term": links.constant.any(),
        "a commodity's own capacities": ((bounds.upper > 0) & (bounds.upper < np.inf)).any(),
        "ranges of demand": (exchanges.tail != OUTSIDE).any(),
        "both fixed supplies and ranges of one commodity": (supply[model.aggregated.of_exchange] > 0).any(),
        "a model without demands": not (supply < 0).any(),
        "numbers of such different sizes": total > _WIDEST_AMOUNTS * amounts.min(initial=total)
        or costs.max() > _WIDEST_COSTS * costs[costs > 0].min(),
        "so many trips on so many arcs": np.count_nonzero(supply < 0) * len(arcs) > _MOST_PAIRS,
    }
    return next((f"the method {name} does not handle {what}" for what, found in obstacles.items() if found), None)
