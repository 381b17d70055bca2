"""Line charts and bar charts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netdsl.ir.numbers import Floats, Mask
from netdsl.report.drawing.frame import Drawing, Key
from netdsl.report.drawing.scene import (
    BLUE,
    GREY,
    PALE,
    SLATE,
    WINE,
    About,
    Box,
    Line,
    Shape,
    Text,
    figure,
    legible,
    segment,
)

MOST_BARS = 60
_BLUSH = "#fbeeee"
_WIDTH, _ROW, _MOST_DOTS, _MOST_PANELS, _MOST_KEYS = 620, 20, 200, 12, 8


class Axis(NamedTuple):
    """Round `ticks`, of which the first is at the pixel `start` and the last at `end`."""

    ticks: list[float]
    start: float
    end: float

    @staticmethod
    def over(values: Floats, start: float, end: float) -> Axis:
        finite = np.clip(values[np.isfinite(values)], -1e307, 1e307)
        low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
        if high - low <= max(1e-9 * abs(high), 1e-300):
            low, high = (low - abs(low) / 10, high + abs(high) / 10) if abs(high) > 1e-290 else (0, 1)
        rough = max((high - low) / 7, 1 if (finite % 1 == 0).all() else 0)
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        steps = range(math.floor(low / step + 1e-6), math.ceil(high / step - 1e-6) + 1)
        return Axis([count * step for count in steps], start, end)

    def at(self, value: Any) -> Any:
        low, high = self.ticks[0], self.ticks[-1]
        return self.start + (np.clip(value, low, high) - low) / (high - low) * (self.end - self.start)

    def grid(self, top: float, bottom: float) -> Iterator[Shape]:
        return (segment(self.at(tick), top, self.at(tick), bottom, PALE) for tick in self.ticks)

    def across(self, top: float, bottom: float) -> Iterator[Shape]:
        """The grid and labels of a horizontal axis."""
        yield from self.grid(top, bottom)
        yield from (Text(self.at(tick), bottom + 12, f"{tick:,.10g}", 11, "middle", SLATE) for tick in self.ticks)

    def up(self, left: float, right: float) -> Iterator[Shape]:
        yield from (segment(left, self.at(tick), right, self.at(tick), PALE) for tick in self.ticks)
        yield from (Text(left - 8, self.at(tick), f"{tick:,.10g}", 11, "end", SLATE) for tick in self.ticks)


def chart(
    x_name: str,
    x_values: Iterable[Any],
    series: Mapping[str, Iterable[Any]],
    groups: Sequence[str] = ("",),
    reasons: Sequence[str] = (),
) -> Drawing:
    """A panel for each series, since their units differ. Each lists its values group after group.

    `reasons` are in the same order. Where one is given, such as "infeasible", it stands in place of the value.
    """
    xs, drawing, top = list(x_values), Drawing(), 0.0
    is_numeric = all(isinstance(x, Real) and not isinstance(x, bool) for x in xs)
    colours = _ramp(len(groups))
    if not is_numeric:
        xs = [", ".join(filter(None, (group, str(x)))) for group in groups for x in xs]
    elif len(groups) > 1:
        named = np.unique(np.linspace(0, len(groups) - 1, _MOST_KEYS).round()).astype(int)
        drawing.legend += [Key(legible(groups[at], 40), colours[at]) for at in named]
    for name, given in list(series.items())[:_MOST_PANELS]:
        values = np.array(list(given), dtype=float)
        if len(values) != len(xs) * (len(groups) if is_numeric else 1):
            raise ValueError(f"{name} has {len(values)} values, and {x_name} has {len(xs)}")
        heading = name if is_numeric else f"{name} by {x_name}"
        drawing.shapes.append(Text(0, top, legible(heading, 70), 13, is_bold=True))
        why = np.array(reasons or [""] * len(values), dtype=object)
        why[(why == "") & ~np.isfinite(values)] = "no value"
        if is_numeric:
            x, height = np.array(xs, dtype=float), 300 if len(series) == 1 else 180
            across, rows = Axis.over(x, 0, _WIDTH), np.where(why == "", values, np.nan).reshape(len(groups), -1)
            drawing.shapes += _curves(x_name, x, rows, across, colours, top + 18, top + 18 + height)
            top += height + 18
            for reason, group, colour, is_there in _gaps(why.reshape(rows.shape), groups, colours):
                top += _ROW
                drawing.shapes.append(Box(_WIDTH / 2, top, _WIDTH + 14, _ROW - 2, _BLUSH))
                drawing.shapes.append(Text(-12, top, reason, 11, "end", WINE))
                drawing.shapes += [Text(_WIDTH + 12, top, legible(group, 40), 11)] * bool(group)
                spots = np.unique(across.at(x[is_there & np.isfinite(x)]).round())
                drawing.shapes += [Text(spot, top, "×", 14, "middle", colour, True) for spot in spots]
            top += 8 * bool((why != "").any())
            drawing.shapes += across.across(top, top)
            drawing.shapes.append(Text(_WIDTH / 2, top + 32, legible(x_name, 70), 12, "middle"))
            top += 66
        else:
            drawing.shapes += bars(list(map(str, xs[:MOST_BARS])), values[:MOST_BARS], top + 18, reasons=reasons)
            top += _ROW * len(xs[:MOST_BARS]) + 66
    if not is_numeric and len(xs) > MOST_BARS:
        drawing.notes.append(f"These are the first {MOST_BARS} of {len(xs):,}.")
    if len(series) > _MOST_PANELS:
        drawing.notes.append(f"These are the first {_MOST_PANELS} of {len(series):,} series.")
    return drawing


def _ramp(count: int) -> list[str]:
    """From blue through purple to orange, so that the order of the lines shows."""
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in (BLUE, "#b0499b", "#e69f00")])
    channels = [np.interp(np.linspace(0, 2, count), range(3), channel).round() for channel in stops.T]
    return ["#" + bytes(map(int, colour)).hex() for colour in zip(*channels)]


def _gaps(why: NDArray[Any], groups: Sequence[str], colours: list[str]) -> list[tuple[str, str, str, Mask]]:
    """A row of marks for each reason and line, or just for each reason if those would be many."""
    reasons = sorted(set(why.ravel()) - {""})
    rows = [
        (reason, group, colour if group else WINE, own == reason)
        for reason in reasons
        for group, colour, own in zip(groups, colours, why)
        if reason in own
    ]
    merged = [(reason, "on one line or more", WINE, (why == reason).any(axis=0)) for reason in reasons]
    return rows if len(rows) <= _MOST_KEYS else merged


def _curves(
    x_name: str, x: Floats, rows: Floats, across: Axis, colours: list[str], top: float, bottom: float
) -> Iterator[Shape]:
    order = np.argsort(x, kind="stable")
    order = order[np.isfinite(x[order])]
    up = Axis.over(rows[:, order].ravel(), bottom, top)
    yield from across.grid(top, bottom)
    yield from up.up(0, _WIDTH)
    for y, colour in zip(rows, colours):
        yield from _curve(x_name, x[order], y[order], across, up, colour)


def _curve(x_name: str, x: Floats, y: Floats, across: Axis, up: Axis, colour: str) -> Iterator[Shape]:
    points, is_known = np.column_stack([across.at(x), up.at(y)]), np.isfinite(y)
    for run in np.split(np.arange(len(x)), np.flatnonzero(np.diff(is_known)) + 1):
        if len(run) and is_known[run[0]]:
            yield Line(points[run], colour, 2)
            for at in run if len(x) <= _MOST_DOTS or len(run) == 1 else ():
                yield Box(points[at, 0], points[at, 1], 6, 6, colour, None, 3, f"{x_name} {x[at]:.10g}: {y[at]:.10g}")


def bars(
    names: Sequence[str], values: Floats, top: float = 0, abouts: Sequence[About] = (), reasons: Sequence[str] = ()
) -> Iterator[Shape]:
    """They lie on their sides, which leaves room for the names."""
    axis, bottom = Axis.over(np.append(values, 0), 0, _WIDTH - 120), top + _ROW * len(names)
    yield from axis.across(top, bottom)
    yield segment(zero := axis.at(0), top, zero, bottom, GREY)
    for row, (name, value) in enumerate(zip(names, values.tolist())):
        reason = reasons[row] if reasons and reasons[row] else "no value" * math.isnan(value)
        y, end = top + _ROW * (row + 0.5), axis.at(value) if math.isfinite(value) and not reason else zero
        about = abouts[row] if abouts else None
        yield Text(-10, y, legible(name, 32), 12, "end", about=about)
        yield Box((zero + end) / 2, y, abs(end - zero), _ROW - 6, BLUE, tip=f"{name}: {value:.10g}", about=about)
        yield Text(
            max(zero, end) + 5,
            y,
            f"× {reason}" if reason else figure(value),
            11,
            colour=WINE if reason else SLATE,
            about=about,
        )
