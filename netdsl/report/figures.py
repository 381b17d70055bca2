"""Numbers as a person reads them: without rounding error, and without digits that mean nothing."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from netdsl.ir import CommodityModel, GridModel, Model, Solution
from netdsl.ir.numbers import EXACT_IN_FLOAT, Indices, Number, Numbers, as_floats, distinct, largest, plain, show
from netdsl.report.document import Digest, Listing, Report
from netdsl.solving.solve import DEFAULT_TOLERANCE

# The share of its scale below which a figure may be rounding error, in floating point and in an iterative method.
ROUNDING, ROUGH = 1e-12, 1e-7
_DIGITS, _MOST_DIGITS = 7, 12


def without_noise(values: Numbers, dust: float, model: Model) -> Numbers:
    """What is below `dust` becomes 0, unless the model itself states figures that are nearly as small."""
    size = np.abs(as_floats(values))
    is_small = (size > 0) & (size < min(dust, 1))
    return np.where(is_small & (size < _finest_datum(model) / 100), 0, values) if is_small.any() else values


def _finest_datum(model: Model) -> float:
    links = model.links
    data = [model.nodes.supply, model.nodes.capacity, links.lower, links.upper, links.cost, links.gain]
    data += [links.segments.end, links.segments.slope]
    if side := model.side:
        data += [side.rows.constant, side.rows.coefficient, side.variables.lower, side.variables.upper]
    if isinstance(model, CommodityModel):
        own = model.commodities
        data += [own.trips.amount, own.balances.amount, own.bounds.lower, own.bounds.upper, own.bounds.cost]
    if isinstance(model, GridModel):
        data += [model.operation.injection.real]
    sizes = (np.abs(as_floats(distinct(column))) for column in data)
    return min(size.min(initial=math.inf, where=size > 0) for size in sizes)


def clean(value: Number, scale: float, model: Model) -> Number:
    """A sum or a difference of terms that are about as large as `scale`."""
    return value if without_noise(np.array([value]), ROUNDING * scale, model)[0] else 0


def total_text(solution: Solution, total: Number) -> str:
    """An objective, a bound or a cost, in which gains and losses may have cancelled."""
    flow, model = solution.link_flow, solution.model
    if flow is None or not 0 < abs(total) < 1:
        return show(total)
    return show(clean(total, largest(model.links.cost_at(as_floats(flow))), model))


def visible_gap(status: str, gap: float | None) -> float | None:
    """An optimum that is proved to the default tolerance has no gap to speak of."""
    return gap and (0 if gap <= (DEFAULT_TOLERANCE if status == "optimal" else ROUNDING) else float(f"{gap:.2g}"))


def figure(value: Any, is_rough: bool = False) -> str:
    """A whole number or a decimal that ends is given in full. Others get seven digits, or as many as reach cents."""
    if value != value:
        return ""
    if isinstance(number := plain(value), int) or math.isinf(number):
        return str(number)
    if not is_rough and float(in_full := f"{number:.{_MOST_DIGITS}g}") == float(f"{number:.10g}"):
        return in_full
    digits = len(str(int(abs(number)))) + (0 if is_rough else 2)
    return f"{number:.{min(max(digits, _DIGITS), _MOST_DIGITS)}g}"


def spoken(value: Number) -> str:
    """A number within a sentence."""
    if 1e4 <= abs(value) < 1e7:
        return f"{value:,.2f}".removesuffix(".00")
    return f"{value:,.0f}" if 1e7 <= abs(value) < 1e15 else f"{value + 0:,.7g}"


def figures(values: Numbers, is_rough: bool, is_stated: bool) -> list[str]:
    """A long column has few distinct values, and each is spelled once. What the model states is never shortened."""
    kinds, kind = (values, np.arange(len(values))) if values.dtype == object else np.unique(values, return_inverse=True)
    if values.dtype == np.float64 and (np.abs(kinds) < EXACT_IN_FLOAT).all() and (kinds % 1 == 0).all():
        texts = list(map(str, kinds.astype(np.int64).tolist()))
    else:
        texts = [show(value) if is_stated and value == value else figure(value, is_rough) for value in kinds.tolist()]
    return np.array(texts, dtype=object)[kind].tolist()


def listing_of(digest: Digest, rows: Indices, report: Report) -> Listing:
    """These rows of a digest as text, without the columns that are empty in all of them."""
    numbers = {heading: column for heading, column in digest.numbers.items() if column is not None}
    cells = {heading: own for heading, label in digest.labels.items() if any(own := list(map(label, rows.tolist())))}
    for heading, column in numbers.items():
        if not np.isnan(as_floats(values := column[rows])).all():
            scale = digest.scales.get(heading, largest(column))
            if values.dtype.kind in "fO" and scale:
                values = without_noise(values, scale * (ROUGH if digest.is_rough else ROUNDING), report.model)
            cells[heading] = figures(values, digest.is_rough, is_stated=not scale)
    return Listing(cells, numbers)
