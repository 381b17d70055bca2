"""LP and MPS files. Columns and rows get generated names; the model's own appear only in comments, escaped."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netdsl.formats.linear import linear_form
from netdsl.ir import Model
from netdsl.ir.numbers import Number, plain, total


class _Column(NamedTuple):
    name: str
    meaning: str
    cost: Number
    lower: Number
    upper: Number
    integer: bool
    entries: list[tuple[int, int]]


class _Program(NamedTuple):
    """Minimises. Each row is a node's balance: its name, its meaning and its supply."""

    columns: list[_Column]
    rows: dict[int, tuple[str, str, Number]]


def _program(model: Model, format_name: str, notes: list[str]) -> _Program:
    form, names, goal = linear_form(model, format_name, notes), model.nodes.names, model.goal
    arcs = form.arcs
    rows = {
        node: (f"n{node + 1}", f"node {names[node]}" if node < len(names) else "a node capacity", plain(supply))
        for node, supply in enumerate(form.supply.tolist())
        if node != form.outside
    }

    def entries(tail: int, head: int) -> list[tuple[int, int]]:
        return [(node, sign) for node, sign in ((tail, 1), (head, -1)) if node in rows and tail != head]

    columns = []
    fields = (form.owner, arcs.cost, arcs.lower, arcs.upper, arcs.integer, arcs.tail, arcs.head)
    for number, (owner, cost, lower, upper, integer, tail, head) in enumerate(zip(*(f.tolist() for f in fields)), 1):
        meaning = model.link_name(owner) if owner < len(model.links) else "a node capacity"
        columns.append(_Column(f"x{number}", meaning, cost, lower, upper, integer, entries(tail, head)))
    if goal.kind == "flow":
        notes.append("the objective is minus the amount, since the file minimises")
        columns.append(_Column("sent", "the amount", -1, 0, math.inf, False, entries(goal.sink, form.source)))
        if model.forces_flow:
            columns.append(
                _Column("returned", "a negative amount", 1, 0, math.inf, False, entries(goal.source, form.sink))
            )
    constant = total(np.asarray(model.links.constant)) if goal.kind == "cost" else 0
    columns.append(_Column("one", "the constant cost", constant, 1, 1, False, []))
    return _Program(columns, rows)


def _legend(program: _Program, mark: str) -> Iterator[str]:
    """Readers of these formats stumble over long lines and over anything but ASCII."""
    for name, meaning, *_ in (*program.columns, *program.rows.values()):
        yield f"{mark} {name}: {meaning!a:.200}"


def _sum(terms: list[tuple[Number, str]]) -> Iterator[str]:
    for first in range(0, len(terms), 5):
        yield "  " + " ".join(
            f"{'-' if size < 0 else '+'} {plain(abs(size))} {name}" for size, name in terms[first : first + 5]
        )


def write_lp(model: Model, notes: list[str]) -> Iterator[str]:
    return _lp_lines(_program(model, "LP", notes))


def _lp_lines(program: _Program) -> Iterator[str]:
    yield from _legend(program, "\\")
    yield "Minimize\n cost:"
    yield from _sum([(column.cost, column.name) for column in program.columns])
    yield "Subject To"
    terms: dict[int, list[tuple[Number, str]]] = {node: [] for node in program.rows}
    for column in program.columns:
        for node, sign in column.entries:
            terms[node].append((sign, column.name))
    for node, (name, _, supply) in program.rows.items():
        yield from (f" {name}:", *_sum(terms[node] or [(0, "one")]), f"  = {supply}")
    yield "Bounds"
    for name, _, _, lower, upper, _, _ in program.columns:
        yield f" {plain(lower)} <= {name}" + (f" <= {plain(upper)}" if upper < math.inf else "")
    if whole := [f" {column.name}" for column in program.columns if column.integer]:
        yield from ("Generals", *whole)
    yield "End"


def write_mps(model: Model, notes: list[str]) -> Iterator[str]:
    return _mps_lines(_program(model, "MPS", notes))


def _mps_lines(program: _Program) -> Iterator[str]:
    """Fields stand in the fixed format's columns where they fit, so that either kind of reader takes them."""

    def card(kind: str, first: str, second: str = "", value: Number | None = None) -> str:
        return f" {kind:<2} {first:<8}  {second:<8}  {'' if value is None else plain(value)}".rstrip()

    yield from ("NAME          network", *_legend(program, "*"), "ROWS", card("N", "cost"))
    yield from (card("E", name) for name, _, _ in program.rows.values())
    yield "COLUMNS"
    for column in program.columns:
        lines = [card("", column.name, "cost", column.cost)]
        lines += (card("", column.name, program.rows[node][0], sign) for node, sign in column.entries)
        markers = [f"    MARKER    'MARKER'                 '{word}'" for word in ("INTORG", "INTEND")]
        yield from [markers[0], *lines, markers[1]] if column.integer else lines
    yield "RHS"
    yield from (card("", "supply", name, supply) for name, _, supply in program.rows.values() if supply)
    yield "BOUNDS"
    for name, _, _, lower, upper, _, _ in program.columns:
        yield card("LO", "bound", name, lower)
        yield card("UP", "bound", name, upper) if upper < math.inf else card("PL", "bound", name)
    yield "ENDATA"
