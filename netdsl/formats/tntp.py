"""The TNTP files of the Transportation Networks collection: a network, its trips, its node positions, its flows."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netdsl.files import read_source
from netdsl.ir import Arcs, Commodities, Curve, Model, Nodes, Place, Solution, Trips
from netdsl.ir.bpr import Bpr
from netdsl.ir.numbers import Floats, Indices, Mask, as_floats, plain, show
from netdsl.tables import Column, read_number
from netdsl_grammar import NetError, Source

PARAMS = ("toll_factor", "distance_factor")
_FIELDS = ("init node", "term node", "capacity", "length", "free flow time", "B", "power", "speed", "toll")
_OPENING = re.compile(r"(?:[ \t]*+(?:~[^\n]*+)?\n)*+[ \t]*<[A-Za-z ]+>")
_TAG = re.compile(r"\s*<([^>]*)>([^~]*)")
_ORIGIN = re.compile(r"origin\s+(\S+)", re.IGNORECASE)
_ENTRIES = re.compile(r"(?:\s*+[^\s:;]++\s*+:\s*+[^\s:;]++\s*+;?)*+")


def is_tntp(text: str) -> bool:
    return _OPENING.match(text) is not None


class _File:
    """The metadata by tag, and the other lines without their comments."""

    def __init__(self, source: Source) -> None:
        self.source, self.tags, self.lines = source, dict[str, tuple[int, str]](), dict[int, str]()
        for number, line in enumerate(source.text.split("\n"), 1):
            if tag := _TAG.match(line):
                self.tags[" ".join(tag[1].upper().split())] = number, tag[2].strip()
            elif content := line.partition("~")[0].strip():
                self.lines[number] = content

    def number(self, tag: str, default: float | None = None) -> float:
        if tag not in self.tags:
            if default is None:
                raise self.source.error_on_line(1, f"this TNTP file has no <{tag}>", "is the file complete?")
            return default
        line, text = self.tags[tag]
        if not 0 <= (value := read_number(text)) < math.inf:
            raise self.source.error_on_line(line, f"<{tag}> needs a number that is not negative")
        return float(value)

    def mismatch(self, tag: str, found: str) -> NetError:
        line, text = self.tags[tag]
        return self.source.error_on_line(line, f"this line announces {text}, and {found}", "is the file complete?")


class _Fields(NamedTuple):
    """Reads columns of texts, each of which knows its line."""

    source: Source
    lines: Indices

    def require(self, holds: Mask, message: str) -> None:
        if not holds.all():
            raise self.source.error_on_line(int(self.lines[np.argmin(holds)]), message)

    def numbers(self, name: str, texts: list[str], least: float = 0) -> Floats:
        values = as_floats(Column.of(texts).numbers)
        self.require(np.isfinite(values), f"the {name} is not a number")
        self.require(values >= least, f"the {name} cannot be negative")
        return values

    def nodes(self, name: str, texts: list[str]) -> Indices:
        values = self.numbers(name, texts)
        self.require((values % 1 == 0) & (values < 2**53), f"the {name} is not a node's number")
        return values.astype(np.intp)


def read_tntp(source: Source, params: Mapping[str, float]) -> Model:
    """The network in `source`, with the trips and the positions in the files beside it."""
    net = _File(source)
    if "NUMBER OF LINKS" not in net.tags and any(map(_ORIGIN.match, net.lines.values())):
        raise source.error_on_line(1, "this TNTP file holds trips", "give the _net.tntp file that stands beside it")
    arcs = _links(net, {name: params.get(name, net.number(name.upper().replace("_", " "), 0)) for name in PARAMS})
    trips_file = read_source(_beside(source, "trips"))
    trips, files = _trips(_File(trips_file), net.number("NUMBER OF ZONES", math.inf)), [source.name, trips_file.name]

    numbers = np.unique(np.concatenate([arcs.tail, arcs.head, trips.origin, trips.destination]))
    tail, head, origin, destination = (np.searchsorted(numbers, ends) for ends in (arcs.tail, arcs.head, *trips[:2]))
    nodes = Nodes.named(tuple(map(str, numbers.tolist())), np.zeros(len(numbers)))
    if (path := _beside(source, "node")).is_file():
        nodes, files = replace(nodes, position=_positions(_File(read_source(path)), numbers)), [*files, str(path)]
    zones = np.flatnonzero(numbers < net.number("FIRST THRU NODE", 0))
    commodities = Commodities(trips=trips._replace(origin=origin, destination=destination), zones=zones)
    return Model(nodes, replace(arcs, tail=tail, head=head), files=tuple(files), commodities=commodities)


def _beside(source: Source, kind: str) -> Path:
    """X_net.tntp has X_trips.tntp beside it, in any letter case."""
    path = Path(source.name)
    name, found = re.subn(r"(?i)net(?!.*net)", kind, path.name)
    wanted = path.with_name(name if found else f"{path.stem}_{kind}{path.suffix}")
    alike = (other for other in sorted(path.parent.glob("*")) if other.name.lower() == wanted.name.lower())
    return wanted if wanted.exists() else next(alike, wanted)


def _links(net: _File, factors: Mapping[str, float]) -> Arcs:
    announced, fields = net.number("NUMBER OF LINKS"), _Fields(net.source, np.array(list(net.lines), dtype=np.intp))
    rows = [line.rstrip("; \t").split() for line in net.lines.values()]
    widths = np.array([len(row) for row in rows])
    fields.require(widths >= 7, f"a link needs at least: {', '.join(_FIELDS[:7])}")
    if len(rows) != announced or not rows:
        raise net.mismatch("NUMBER OF LINKS", f"the file has {len(rows)} links")
    fields.require(widths == widths[0], f"the first link has {widths[0]} fields, and this one has not")
    texts = {name: [row[at] if at < len(row) else "0" for row in rows] for at, name in enumerate(_FIELDS)}
    capacity, length, free_time, b, power = (fields.numbers(name, texts[name]) for name in _FIELDS[2:7])
    fields.require((capacity > 0) | (b * free_time == 0), "a link whose time grows needs a capacity above 0")
    toll = fields.numbers("toll", texts["toll"], -math.inf)
    law = Bpr(free_time, np.where(capacity > 0, capacity, np.inf), b, power).formula
    curves = (Curve(np.arange(len(rows)), law, True, False, np.zeros(len(rows), dtype=bool), is_time=True),)
    with np.errstate(all="ignore"):
        cost = factors["toll_factor"] * toll + factors["distance_factor"] * length
    fields.require(np.isfinite(cost), "the cost of this link is too large")
    return Arcs.between(
        *(fields.nodes(name, texts[name]) for name in _FIELDS[:2]),
        cost=cost,
        curves=curves,
        laws=curves,
        place=Place(net.source.name, 0),
        row=fields.lines.astype(np.int32),
    )


def _trips(file: _File, zone_count: float) -> Trips:
    words, origins, lines, counts, origin = list[str](), list[float](), list[int](), list[int](), None
    for number, line in file.lines.items():
        if heading := _ORIGIN.match(line):
            origin, line = read_number(heading[1]), line[heading.end() :]
            if not (0 <= origin <= min(zone_count, 2**52) and origin % 1 == 0):
                raise file.source.error_on_line(number, "this origin is not the number of a zone")
        if origin is None or not _ENTRIES.fullmatch(line):
            hint = "write Origin 1, and under it entries such as 2 : 100.0;"
            raise file.source.error_on_line(number, "this line is not part of a trip table", hint)
        words += line.replace(":", " ").replace(";", " ").split()
        origins.append(origin)
        lines.append(number)
        counts.append(line.count(":"))
    fields = _Fields(file.source, np.repeat(np.array(lines, dtype=np.intp), counts))
    destination, amount = fields.nodes("destination", words[::2]), fields.numbers("amount", words[1::2])
    fields.require(destination <= zone_count, f"a destination here is not one of the {zone_count:.0f} zones")
    total = sum(amount.tolist())
    # Published totals are rounded, some to whole trips.
    if not abs(total - file.number("TOTAL OD FLOW", total)) <= min(0.5, 0.01 * total) + 1e-5 * total:
        raise file.mismatch("TOTAL OD FLOW", f"the trips add up to {show(total)}")
    if origin is None:
        raise file.source.error_on_line(1, "this trip table has no origin", "is the file complete?")
    return Trips.fixed(np.repeat(np.array(origins, dtype=np.intp), counts), destination, amount).added_up()


def _positions(file: _File, numbers: Indices) -> Floats:
    """Positions serve only drawings, so a row that gives none is passed over."""
    position, row_of = np.full((len(numbers), 2), np.nan), {number: row for row, number in enumerate(numbers.tolist())}
    for line in file.lines.values():
        values = [read_number(word) for word in line.replace(";", " ").split()[:3]]
        if len(values) == 3 and values[0] in row_of and all(abs(value) < 1e300 for value in values):
            position[row_of[int(values[0])]] = values[1:]
    return position


def require_numbered_nodes(model: Model) -> None:
    if not model.nodes.names or not all(name.isascii() and name.isdigit() for name in model.nodes.names):
        raise NetError.saying("a TNTP flow file needs nodes that are numbered", "write CSV tables with --output")


def flow_lines(solution: Solution) -> Iterator[str]:
    """As in the published files, a link's cost counts its toll and its length beside its time."""
    assert solution.flow is not None
    model, flow = solution.model, as_floats(solution.flow)
    arcs, names = model.arcs, model.nodes.names
    require_numbered_nodes(model)
    cost = arcs.time_at(flow) if model.goal.counts_time else arcs.slope_at(flow)
    rows = zip(arcs.tail.tolist(), arcs.head.tolist(), flow.tolist(), cost.tolist())
    yield "From\tTo\tVolume\tCost"
    yield from (f"{names[tail]}\t{names[head]}\t{plain(volume)}\t{plain(price)}" for tail, head, volume, price in rows)
