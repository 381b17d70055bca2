"""Names, formulas and attributes as the language spells them."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from netdsl.ir import OUTSIDE, Arcs, Model, ragged
from netdsl.ir.bpr import Bpr
from netdsl.ir.formula import Formula
from netdsl.ir.numbers import plain
from netdsl_grammar.mistakes import STATEMENTS

_BARE = re.compile(r"[A-Za-z_][A-Za-z_0-9]*|[1-9][0-9]{0,14}|0")
_RESERVED = frozenset(
    {
        *STATEMENTS,
        "integer",
        "or",
        "and",
        "not",
        "within",
        "for",
        "in",
        "if",
        "inf",
        "on",
        "zone",
        "binary",
        "hired",
        "unsplit",
        "reference",
    }
)


def spell_name(name: str) -> str:
    return name if _BARE.fullmatch(name) and name.lower() not in _RESERVED else '"' + name.replace('"', '""') + '"'


def node_attributes(model: Model) -> list[list[str]]:
    nodes, exchanges = model.nodes, model.exchanges
    attributes: list[list[str]] = [[] for _ in nodes.names]
    costs, hosts = cost_attributes(exchanges), np.maximum(exchanges.tail, exchanges.head).tolist()
    last = {host: exchange for exchange, host in enumerate(hosts)}
    for exchange, host in enumerate(hosts):
        lower, upper = exchanges.lower[exchange], exchanges.upper[exchange]
        if nodes.anchored[host] and last[host] == exchange:
            slopes = exchanges.take(np.array([exchange])).slopes.slope
            low, high = -slopes[-1] if upper else -np.inf, -slopes[0] if lower else np.inf
            attributes[host].append(f"potential {plain(low)}" + ("" if low == high else f"..{plain(high)}"))
        else:
            word = "supply" if exchanges.tail[exchange] == OUTSIDE else "demand"
            attributes[host] += [f"{word} {plain(lower)}..{plain(upper)}", *costs[exchange]]
    for node, supply in enumerate(nodes.supply.tolist()):
        taken = {attribute.split()[0] for attribute in attributes[node]}
        if supply and ("supply" in taken or (supply < 0 and "demand" not in taken)):
            attributes[node].append(f"demand {plain(-supply)}")
        elif supply:
            attributes[node].append(f"supply {plain(supply)}")
        if nodes.capacity[node] < np.inf:
            attributes[node].append(f"capacity {plain(nodes.capacity[node])}")
        if not np.isnan(nodes.position[node, 0]):
            attributes[node].append(f"at [{plain(nodes.position[node, 0])}, {plain(nodes.position[node, 1])}]")
    return attributes


def cost_attributes(arcs: Arcs, counts_time: bool = False) -> list[list[str]]:
    totals, laws = defaultdict[int, list[str]](list), defaultdict[int, list[str]](list)
    times = {arc: str(plain(arcs.time[arc])) for arc in np.flatnonzero(arcs.time).tolist()}
    for curve in arcs.laws if counts_time else arcs.curves:
        for row, arc in enumerate(curve.arcs.tolist()):
            if curve.is_time:
                times[arc] = spell_formula(curve.formula, row)
            else:
                (laws if curve.is_marginal else totals)[arc].append(spell_formula(curve.formula, row))
    if counts_time:
        return [[f"time {times[arc]}"] if arc in times else [] for arc in range(len(arcs))]
    segments, attributes = arcs.segments, []
    first = ragged.starts(np.bincount(segments.arc, minlength=len(arcs))).tolist()
    for arc, (cost, constant) in enumerate(zip(arcs.cost.tolist(), arcs.constant.tolist())):
        words = []
        if first[arc] < first[arc + 1]:
            low, high = 0 if arcs.two_way[arc] else min(arcs.lower[arc], 0), max(arcs.upper[arc], 0)
            own = slice(first[arc], first[arc + 1])
            stretches = list(
                zip(segments.start[own].clip(low, high), segments.end[own].clip(low, high), segments.slope[own])
            )
            stretches = [stretch for stretch in stretches if stretch[0] < stretch[1]] or stretches[-1:]
            if arcs.two_way[arc] and len(stretches) == 1:
                cost += stretches[0][2]
            else:
                words.append(f"segments [{', '.join('{}..{} @ {}'.format(*map(plain, s)) for s in stretches)}]")
        if arc in times and not (arcs.two_way[arc] and arcs.time[arc]):
            words, cost = [*words, f"time {times[arc]}"], cost - arcs.time[arc]
        if constant or arc in totals:
            linear = [f"{plain(constant)} + {plain(cost)} * x"] if cost or constant else []
            words.append("cost " + " + ".join([*linear, *totals[arc]]))
        elif cost:
            words.append(f"cost {plain(cost)}")
        attributes.append([*words, *(["marginal " + " + ".join(laws[arc])] if arc in laws else [])])
    return attributes


def spell_formula(formula: Formula, row: int, is_operand: bool = False) -> str:
    if formula.is_number:
        value = plain(formula.value[row] if np.ndim(formula.value) else formula.value)
        return f"({value})" if value < 0 else str(value)
    if not formula.operands:
        return "x"
    if law := Bpr.of(formula):
        return f"bpr({', '.join(str(plain(part[row] if np.ndim(part) else part)) for part in law)})"
    symbol = {"chain": "*", "negate": "-"}.get(formula.operation, formula.operation)
    operands = [spell_formula(operand, row, not symbol.isalpha()) for operand in formula.operands]
    if symbol.isalpha():
        return f"{symbol}({', '.join(operands)})"
    text = f" {symbol} ".join(operands) if len(operands) == 2 else symbol + operands[0]
    return f"({text})" if is_operand else text
