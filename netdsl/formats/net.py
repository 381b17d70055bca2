"""Writes a model as `.net` text, one statement for each node and arc."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from netdsl.ir import OUTSIDE, Arcs, Model, ragged
from netdsl.ir.formula import Formula
from netdsl.ir.numbers import plain
from netdsl_grammar import NetError
from netdsl_grammar.mistakes import STATEMENTS

_BARE = re.compile(r"[A-Za-z_][A-Za-z_0-9]*|[1-9][0-9]{0,14}|0")
_RESERVED = frozenset({*STATEMENTS, "integer", "or", "and", "not", "within", "for", "in", "if", "inf"})


def write_net(model: Model, notes: list[str]) -> Iterator[str]:
    if model.expectations:
        notes.append("the expect lines are left out")
    for name in (*model.nodes.names, *model.arcs.label[np.flatnonzero(model.arcs.label)]):
        if "\n" in name or "\r" in name:
            raise NetError.saying(f"the name {name!r} has a line break, which a .net file cannot hold")
    return _statements(model)


def _statements(model: Model) -> Iterator[str]:
    names, arcs, goal = list(map(_name, model.nodes.names)), model.arcs, model.goal
    for name, attributes in zip(names, _node_attributes(model)):
        yield " ".join(["node", name, *attributes])
    yield ""
    costs = _cost_attributes(arcs)
    columns = (arcs.label, arcs.tail, arcs.head, arcs.two_way, arcs.lower, arcs.upper, arcs.integer)
    for arc, (label, tail, head, two_way, lower, upper, integer) in enumerate(zip(*(c.tolist() for c in columns))):
        words = ["arc", *([] if label is None else [_name(label) + ":"]), names[tail], "<->" if two_way else "->"]
        words += [names[head], *([f"lower {plain(lower)}"] if lower and not two_way else [])]
        words += [f"capacity {plain(upper)}"] if upper < np.inf else []
        yield " ".join([*words, *costs[arc], *(["integer"] if integer else [])])
    ends = f"{names[goal.source]} -> {names[goal.sink]}"
    if goal.kind == "flow":
        yield f"\nmaximize flow {ends}" + ("" if goal.alpha is None else f" alpha {plain(goal.alpha)}")
    elif goal.kind == "alpha":
        yield f"\nminimize alpha {ends} amount {plain(goal.amount)}"


def _name(name: str) -> str:
    return name if _BARE.fullmatch(name) and name.lower() not in _RESERVED else '"' + name.replace('"', '""') + '"'


def _node_attributes(model: Model) -> list[list[str]]:
    nodes, exchanges = model.nodes, model.exchanges
    attributes: list[list[str]] = [[] for _ in nodes.names]
    costs, hosts = _cost_attributes(exchanges), np.maximum(exchanges.tail, exchanges.head).tolist()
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


def _cost_attributes(arcs: Arcs) -> list[list[str]]:
    totals, laws = defaultdict[int, list[str]](list), defaultdict[int, list[str]](list)
    for curve in arcs.curves:
        for row, arc in enumerate(curve.arcs.tolist()):
            (laws if curve.is_marginal else totals)[arc].append(_formula(curve.formula, row))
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
        if constant or arc in totals:
            linear = [f"{plain(constant)} + {plain(cost)} * x"] if cost or constant else []
            words.append("cost " + " + ".join([*linear, *totals[arc]]))
        elif cost:
            words.append(f"cost {plain(cost)}")
        attributes.append([*words, *(["marginal " + " + ".join(laws[arc])] if arc in laws else [])])
    return attributes


def _formula(formula: Formula, row: int, is_operand: bool = False) -> str:
    if formula.is_number:
        value = plain(formula.value[row] if np.ndim(formula.value) else formula.value)
        return f"({value})" if value < 0 else str(value)
    if not formula.operands:
        return "x"
    symbol = {"chain": "*", "negate": "-"}.get(formula.operation, formula.operation)
    operands = [_formula(operand, row, not symbol.isalpha()) for operand in formula.operands]
    if symbol.isalpha():
        return f"{symbol}({', '.join(operands)})"
    text = f" {symbol} ".join(operands) if len(operands) == 2 else symbol + operands[0]
    return f"({text})" if is_operand else text
