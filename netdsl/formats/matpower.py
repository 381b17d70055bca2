"""MATPOWER case files. They are parsed and never executed, so a file that computes its data is refused."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from netdsl.ir import Arcs, Buses, Generators, Grid, Lines, Model, Nodes, Place, ragged
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats
from netdsl.tables import Column, read_number
from netdsl_grammar import Source, Span

_OPENING = re.compile(r"(?:\s*+%[^\n]*+)*+\s*+(?:function\b|mpc\s*\.)|\s*%\{")
_TEXT = r"""'(?:[^'\n]|'')*+'|"[^"\n]*+\""""
_NOT_DATA = re.compile(rf"(?m)^[ \t]*%\{{[ \t]*$(?s:.*?)(?:^[ \t]*%\}}|\Z)|{_TEXT}|[%#][^\n]*|\.\.\.[^\n]*\n?")
_STATEMENT = re.compile(
    r"[\s;,]*+(?:function\b[^\n]*+|(?:end|endfunction|return|define_constants)\b|\Z|(?P<name>[\w.]++)\s*+=\s*+"
    r"(?P<value>\[[^\]\[=]*+\]|\{[^}{=]*+\}|[-+\w.]++)[ \t]*+(?=[;,\n]|\Z))"
)
_COLUMNS = {
    "bus": ("bus_i", "type", "Pd", "Qd", "Gs", "Bs", "area", "Vm", "Va"),
    "gen": ("bus", "Pg", "Qg", "Qmax", "Qmin", "Vg", "mBase", "status"),
    "branch": ("fbus", "tbus", "r", "x", "b", "rateA", "rateB", "rateC", "ratio", "angle", "status"),
}
_PV, _REFERENCE, _ISOLATED = 2, 3, 4


def is_matpower(text: str) -> bool:
    return _OPENING.match(text) is not None


def _blank(found: re.Match[str]) -> str:
    """Offsets stay as they are. A text becomes one word, and a continued line loses its end."""
    return ("_" if found[0][0] in "'\"" else " ") * len(found[0])


def _assignments(source: Source, code: str) -> Iterator[tuple[str, Span]]:
    position = 0
    while position < len(code):
        if (statement := _STATEMENT.match(code, position)) is None:
            start = len(code) - len(code[position:].lstrip(" \t\n;,"))
            if re.match(r"[\w.]+\s*=\s*[\[{][^\]}=]*+(=|\Z)", code[start:]):
                raise source.error_on_line(
                    source.line_of(start), "this matrix is never closed", "is the file complete?"
                )
            hint = "netdsl runs no code: load the case in MATPOWER, and write it out with savecase"
            raise source.error_on_line(source.line_of(start), "this is not plain data", hint)
        if statement["name"]:
            yield statement["name"].partition(".")[2] or statement["name"], Span(*statement.span("value"))
        position = statement.end()


class _Matrix:
    def __init__(self, source: Source, code: str, name: str, span: Span) -> None:
        self.source, self.name, self.headings = source, name, _COLUMNS[name]
        if code[span.start] != "[":
            raise source.error(span, f"{name} must be a matrix in [brackets]")
        found = list(re.compile(r"[^\s;,][^;\n]*").finditer(code, span.start + 1, span.end - 1))
        self.rows = [row[0].replace(",", " ").split() for row in found]
        self.lines = np.array([source.line_of(row.start()) for row in found], dtype=np.int32)
        widths = np.array([len(row) for row in self.rows])
        self.require(widths >= len(self.headings), f"a row of {name} needs at least: {' '.join(self.headings)}")
        self.require(widths == widths[:1], f"this row of {name} has not as many entries as the first")

    def require(self, holds: Mask, message: str) -> None:
        if not holds.all():
            raise self.source.error_on_line(int(self.lines[np.argmin(holds)]), message)

    def __getitem__(self, heading: str) -> Floats:
        position = self.headings.index(heading)
        values = as_floats(Column.of([row[position] for row in self.rows]).numbers)
        self.require(
            (np.abs(values) < 1e100) | ((values == np.inf) & (heading == "rateA")), f"{heading} is not a number"
        )
        return values

    def buses(self, heading: str, numbers: Floats) -> Indices:
        order, wanted = np.argsort(numbers), self[heading]
        found = order[np.minimum(np.searchsorted(numbers[order], wanted), len(order) - 1)]
        self.require(numbers[found] == wanted, f"this {heading} is not in the table of buses")
        return found


def read_matpower(source: Source, is_dc: bool) -> Model:
    code = _NOT_DATA.sub(_blank, source.text)
    spans = dict(_assignments(source, code))
    for name in ("baseMVA", *_COLUMNS):
        if name not in spans:
            last = source.line_of(len(source.text.rstrip()))
            raise source.error_on_line(last, f"this MATPOWER case has no {name}", "is the file complete?")
    if not 0 < (base := read_number(code[slice(*spans["baseMVA"])])) < 1e100:
        raise source.error(spans["baseMVA"], "baseMVA must be a positive number")
    bus, gen, branch = (_Matrix(source, code, name, spans[name]) for name in _COLUMNS)
    if not bus.rows:
        raise source.error(spans["bus"], "the case has no buses")

    numbers, kind = bus["bus_i"], bus["type"]
    bus.require((numbers % 1 == 0) & (np.abs(numbers) < 2**53), "a bus needs a whole number")
    bus.require(ragged.occurrence(numbers.astype(np.intp)) == 0, "this bus is described twice")
    bus.require(np.isin(kind, (1, _PV, _REFERENCE, _ISOLATED)), "the type of a bus is 1, 2, 3 or 4")
    host, is_running = gen.buses("bus", numbers), gen["status"] > 0
    set_point = np.where(np.isin(kind[host], (_PV, _REFERENCE)) & is_running, gen["Vg"], np.nan)
    gen.require(~(set_point <= 0), "Vg must be positive")
    is_reference = (kind == _REFERENCE) & np.isin(np.arange(len(kind)), host[is_running])
    load, shunt, guess = bus["Pd"] + 1j * bus["Qd"], bus["Gs"] + 1j * bus["Bs"], np.where(bus["Vm"] > 0, bus["Vm"], 1)
    buses = Buses(load, shunt, guess, bus["Va"], is_reference, kind != _ISOLATED)

    tap, rating = (
        np.where(branch["ratio"] == 0, 1, branch["ratio"]),
        np.where(branch["rateA"] > 0, branch["rateA"], np.inf),
    )
    branch.require(tap > 0, "a ratio cannot be negative")
    lines = Lines(branch["r"] + 1j * branch["x"], branch["b"], tap, branch["angle"], rating, branch["status"] > 0)
    grid = Grid(buses, Generators(host, gen["Pg"] + 1j * gen["Qg"], set_point, is_running), lines, float(base), is_dc)
    branch.require(~grid.lacks_impedance(), f"this branch has no {'reactance' if is_dc else 'impedance'}")
    ends = (branch.buses(heading, numbers) for heading in ("fbus", "tbus"))
    arcs = Arcs.between(*ends, lower=-np.inf, place=Place(source.name, 0), row=branch.lines)
    nodes = Nodes.named(tuple(map(str, numbers.astype(np.int64).tolist())), np.zeros(len(numbers)))
    ignored = [spans["dcline"]] if code[slice(*spans.get("dcline", (0, 0)))].strip("[] \n\t;") else []
    warnings = tuple(str(source.diagnose(span, "DC lines are ignored", severity="warning")) for span in ignored)
    return Model(nodes, arcs, grid=grid, warnings=warnings, files=(source.name,))
