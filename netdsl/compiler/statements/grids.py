"""Compiles `bus`, `generator` and `line` statements into a grid."""

from __future__ import annotations

import difflib
from dataclasses import replace
from operator import attrgetter
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from netdsl.compiler.attributes import Attributes, Description, Descriptions
from netdsl.compiler.batches import Batch
from netdsl.compiler.costs import with_costs
from netdsl.compiler.data import Overrides
from netdsl.compiler.expressions import evaluate, names, numbers
from netdsl.compiler.names import named
from netdsl.compiler.program import Foreign, Program
from netdsl.compiler.quantities import Measure, Quantities
from netdsl.compiler.scope import Scope
from netdsl.compiler.statements.family import Statements
from netdsl.compiler.values import Interval, Words
from netdsl.ir import Arcs, Buses, Generators, Grid, GridModel, Lines, Nodes, ReactiveRanges
from netdsl.ir.grid import CASE_OPTIONS, LOADFLOWS, faults_of
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats
from netdsl.support.files import read_source
from netdsl_grammar import Diagnostic, NetError, Span, suggestion, syntax
from netdsl_grammar.attributes import ATTRIBUTES

_PARAMS = ("loadflow", "base_mva")
_COSTS = ("cost", "segments", "marginal")
_NEEDS_DC = "generators are dispatched only in a DC model", 'add param loadflow = "dc"'
# The attributes that fill a column of the IR.
_STORED = {
    keyword: {name: own for name, own in ATTRIBUTES[keyword].items() if own.column}
    for keyword in ("bus", "generator", "line")
}
# By the name of the attribute, or of a field of `ReactiveRanges`.
Columns = dict[str, Floats]


def columns_of(grid: Grid) -> dict[str, Columns]:
    """A grid in the attributes of the language. There, a generator without a set point has the voltage inf."""
    generators = grid.generators._replace(voltage=np.nan_to_num(grid.generators.voltage, nan=np.inf))
    return {
        keyword: {name: as_floats(attrgetter(own.column)(part)) for name, own in _STORED[keyword].items()}
        for keyword, part in (("bus", grid.buses), ("generator", generators), ("line", grid.lines))
    }


def _fields(keyword: str, columns: Columns) -> dict[str, Any]:
    """The other way: the IR's columns, of which some are complex and some are masks."""
    fields: dict[str, Any] = {}
    for name, declared in _STORED[keyword].items():
        (field, _, part), values = declared.column.partition("."), columns[name]
        values = values != 0 if declared.kind in ("flag", "truth") else values
        fields[field] = fields[field] + 1j * values if part == "imag" else values
    return fields


class GridStatements(Statements):
    subject, keywords, models = "a grid", ("bus", "generator", "line"), (GridModel,)
    refusals = Statements.refusals | dict.fromkeys(
        (syntax.Goal, syntax.Var, syntax.Require),
        ("a load flow has nothing to choose", "its equations decide the flows, and a dispatch is always at least cost"),
    )

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self._buses, self._is_dc, self._base_mva = Descriptions("bus"), False, Grid.base_mva
        self._is_dispatch, self._has_options, self._bus_names = False, False, [""]
        # A generator is held as a loop at its bus, with the range and the cost of its MW.
        self._blocks: dict[str, list[tuple[Indices, Arcs, Columns]]] = {"generator": [], "line": []}

    def prepare(self, overrides: Overrides) -> None:
        """A grid has its two params whether or not the model states them."""
        definitions, included = self.definitions, (placed.statement.model for placed in self.program.of(Foreign))
        bases = {model.grid.base_mva for model in included if isinstance(model, GridModel)}
        if not (bases or any(placed.statement.keyword in self.keywords for placed in self.program.of(syntax.Element))):
            return
        for name in sorted(definitions.params - set(_PARAMS)):
            if difflib.get_close_matches(name.lower(), _PARAMS, cutoff=0.85):
                message = f"the param {name} does not set the grid's {' or '.join(_PARAMS)}"
                definitions.warnings.append(Diagnostic(message, suggestion(name, _PARAMS), severity="warning"))
        if bases:
            self._settle_case_options(overrides)
        choices = LOADFLOWS[::-1] if overrides.flags.get("dispatch") else LOADFLOWS
        self._is_dc = overrides.word("loadflow", choices, definitions.values.get("loadflow")) == "dc"
        stated = definitions.values.get("base_mva", np.array([min(bases, default=self._base_mva)]))
        base = overrides.numbers(["base_mva"]).get(
            "base_mva", float(stated[0]) if isinstance(stated, np.ndarray) else 0
        )
        if not 0 < base < 1e100 or bases - {base}:
            raise NetError.saying("base_mva must be a positive number, and that of every included case")
        self._base_mva = base

    def _settle_case_options(self, overrides: Overrides) -> None:
        """A param that the model itself reads is its own, and means nothing to the cases that it includes."""
        stated, program = self.definitions.params & set(CASE_OPTIONS), self.program
        expressions = (own for placed in program.placed if stated for own in _expressions_read_by(placed.statement))
        read = {node.text for own in expressions for node in own.walk() if node.kind in ("word", "indexed")} & stated
        for name in CASE_OPTIONS:
            overrides.flags[name] = name not in read and overrides.flag(name, self.definitions.values.get(name))
        self._has_options = bool(stated)

    def add(self, batch: Batch, attributes: Attributes) -> None:
        keyword, scope = batch.statements[0].keyword, attributes.scope
        order, ends = batch.order(scope), self.registry.ends(batch, scope)
        plain = (name for name, own in _STORED[keyword].items() if own.kind != "range")
        columns = {name: as_floats(attributes.numbers(name)) for name in plain}
        if keyword == "bus":
            if at := attributes.get("name"):
                # A cell, unlike a name, may be empty.
                cells = evaluate(scope, at) if at.parts and at.kind != "indexed" else None
                words = cells if isinstance(cells, Words) else names(scope, at)
                columns["name"] = self._numbered(words.texts().tolist())
            for name, at in attributes.items():
                self._buses.of[name].append(Description(scope, at.span, ends[0], order, columns[name], columns[name]))
            return
        arcs = batch.arcs(scope, ends[0], ends[-1], lower=-np.inf)
        if keyword == "line":
            self._check_lines(attributes, columns, batch.statements[0].span)
        else:
            arcs = self._offers(attributes, arcs)
            columns |= {"power": as_floats(arcs.lower), **_reactive_columns(attributes, columns["voltage"] < np.inf)}
        self._blocks[keyword].append((order, arcs, columns))

    def _numbered(self, bus_names: list[str]) -> Floats:
        """Descriptions hold numbers, so a name is held as its place in a list."""
        self._bus_names += bus_names
        return np.arange(len(self._bus_names) - len(bus_names), len(self._bus_names), dtype=float)

    def _check_lines(self, attributes: Attributes, columns: Columns, span: Span) -> None:
        scope, lines, at = attributes.scope, Lines(**_fields("line", columns)), attributes.get("reactance")
        is_stated = at is not None and numbers(scope, at, np.inf) != np.inf
        is_meant = is_stated | (lines.impedance != 0) | ~lines.in_service
        scope.require(is_meant, span, "this line needs a reactance", "a closed switch has reactance 0")
        for fault, is_faulty in faults_of(lines, self._is_dc).items():
            scope.require(~is_faulty, span, fault)

    def _offers(self, attributes: Attributes, arcs: Arcs) -> Arcs:
        """As on an arc, a cost without bounds is one of any output from 0 up, and segments set their own."""
        low, high, is_range = _ends(attributes, "power")
        costs = [attributes[name] for name in _COSTS if name in attributes]
        if not (costs or is_range):
            return replace(arcs, lower=low, upper=high)
        if not self._is_dc:
            raise attributes.scope.error((attributes["power"] if is_range else costs[0]).span, *_NEEDS_DC)
        if "power" not in attributes:
            low, high = low - (np.inf if "segments" in attributes else 0), high + np.inf
        self._is_dispatch = True
        return with_costs(attributes, replace(arcs, lower=low, upper=high))

    def include(self, scope: Scope, span: Span, first: int, included: GridModel) -> None:
        if self._has_options:
            # It was read before the params were.
            again = self.program.read_foreign(read_source(Path(included.files[0])))
            included = again if isinstance(again, GridModel) else included
        if included.is_dispatch and not self._is_dc:
            raise scope.error(span, *_NEEDS_DC)
        grid, columns, hosts = included.grid, columns_of(included.grid), included.grid.generators.bus
        for fault, is_faulty in faults_of(grid.lines, self._is_dc).items():
            for line in np.flatnonzero(is_faulty).tolist():
                raise NetError.saying(fault, file=included.arcs.where(line))
        number, order = self.registry.include(included.nodes.names, first)
        for name, column in columns["bus"].items():
            self._buses.include(name, scope, span, number, order, column)
        if grid.bus_names:
            self._buses.include("name", scope, span, number, order, self._numbered(list(grid.bus_names)))
        self._is_dispatch |= included.is_dispatch
        columns["generator"] |= grid.reactive._asdict()
        fixed = Arcs.between(hosts, hosts, lower=grid.generators.power.real, upper=grid.generators.power.real)
        offers = replace(included.exchanges, tail=hosts) if included.is_dispatch else fixed
        for keyword, arcs in (("generator", offers), ("line", included.arcs)):
            self._blocks[keyword].append((first + np.arange(len(arcs)), arcs.renumbered(number), columns[keyword]))

    def finish(self) -> Quantities:
        names, final = self.registry.finish()
        described = {name: self._buses.combined(name, names, final).low for name in ATTRIBUTES["bus"]}
        (offers, units), (arcs, lines) = self._joined("generator", final), self._joined("line", final)
        units["voltage"][units["voltage"] == np.inf] = np.nan
        if self._is_dispatch:
            units["power"][:] = 0
        places = np.nan_to_num(described["name"]).astype(np.intp)
        grid = Grid(
            Buses(**_fields("bus", described)),
            Generators(offers.tail, **_fields("generator", units)),
            Lines(**_fields("line", lines)),
            self._base_mva,
            self._is_dc,
            tuple(self._bus_names[place] for place in places.tolist()) if places.any() else (),
            reactive=ReactiveRanges(units["lowest"], units["highest"], units["is_enforced"] != 0),
        )
        exchanges = grid.as_exchanges(offers) if self._is_dispatch else Arcs.none()
        nodes = replace(Nodes.named(names, np.zeros(len(names))), statements=self.registry.statements(final))
        model = GridModel(nodes, arcs, exchanges, grid=grid)
        if not (self.program.mistakes or model.operation.is_live.any()):
            hint, file = "mark a bus as reference, or add a generator", self.program.source.name
            self.definitions.warnings.append(Diagnostic("no bus has a source", hint, file, severity="warning"))
        return grid_quantities(model)

    def _joined(self, keyword: str, final: Indices) -> tuple[Arcs, Columns]:
        blocks = self._blocks[keyword]
        order = np.argsort(np.concatenate([np.zeros(0, dtype=np.intp), *(order for order, _, _ in blocks)]))
        columns = {
            name: np.concatenate([np.zeros(0), *(own[name] for _, _, own in blocks)])[order]
            for name in (*_STORED[keyword], *ReactiveRanges._fields * (keyword == "generator"))
        }
        return Arcs.concatenate([arcs for _, arcs, _ in blocks]).take(order).renumbered(final), columns


def _expressions_read_by(statement: object) -> list[syntax.Expression]:
    own_name = statement.name if isinstance(statement, syntax.Param) else None
    found = [] if isinstance(statement, Foreign) else syntax.expressions_in(statement)
    return [expression for expression in found if expression is not own_name]


def _ends(attributes: Attributes, name: str) -> tuple[Floats, Floats, bool]:
    """Those of a generator's output, and whether it is written as a range."""
    if name not in attributes:
        return np.zeros(attributes.scope.size), np.zeros(attributes.scope.size), False
    low, high = map(as_floats, attributes.ends(name, empty=0))
    return low, high, isinstance(evaluate(attributes.scope, attributes[name]), Interval)


def _reactive_columns(attributes: Attributes, holds_voltage: Mask) -> Columns:
    scope, (low, high, is_range) = attributes.scope, _ends(attributes, "reactive_power")
    if is_range:
        message, hint = "limits on reactive power need a voltage to hold", "add voltage 1, or give one number"
        scope.require(holds_voltage | (low == high), attributes["reactive_power"].span, message, hint)
    elif (holds_voltage & (low != 0)).any():
        message = "a generator that holds a voltage makes whatever reactive power that takes"
        scope.warn(attributes["reactive_power"].span, message, "leave out one of the two, or give limits low..high")
    is_limited = holds_voltage & is_range
    ranges = ReactiveRanges(np.where(is_limited, low, -np.inf), np.where(is_limited, high, np.inf), is_limited)
    return {"reactive_power": np.where(is_limited, 0, low), **ranges._asdict()}


def grid_quantities(model: GridModel) -> Quantities:
    return (_DispatchQuantities if model.is_dispatch else _GridQuantities)(model)


class _GridQuantities(Quantities):
    totals: ClassVar = {"loss": lambda solution: solution.power.loss.sum()}

    def measures(self) -> dict[str, Measure]:
        find = named(self.model.nodes.index, "bus")
        of_buses = {name: Measure(find, f"power.{name}") for name in ("voltage", "angle", "price")}
        return {"flow": Measure(self.find_flow, "flow"), **of_buses}


class _DispatchQuantities(_GridQuantities):
    totals: ClassVar = Quantities.totals | _GridQuantities.totals
