"""Warns of an `arc` statement that seems meant to amend an included arc, since it only adds a parallel one."""

from __future__ import annotations

import numpy as np

from netdsl.compiler.program import Foreign, Program
from netdsl.compiler.scope import Scope
from netdsl.ir import Arcs, Model
from netdsl.ir.numbers import Indices, Mask
from netdsl_grammar import syntax

_MOST_WARNINGS = 5
_PRICES = {"cost", "marginal", "segments", "time", "fixed_cost", "vehicle_cost"}


def warn_of_amendments(program: Program, model: Model, position: Indices) -> None:
    """`position` has each arc's statement, as an index of `program.placed`."""
    new, old = _repeated(program, model, position)
    if not len(new):
        return
    added, included = model.arcs.take(new), model.arcs.take(old)
    statements, statement_of = np.unique(position[new], return_inverse=True)
    placed = program.of(object)
    given = [{attribute.name for attribute in placed[at].statement.attributes} for at in statements]
    lacks_time = _has_time(included) & np.array(["time" not in own for own in given])[statement_of]
    is_priced = included.curved | (included.cost != 0)
    is_priced[included.segments.arc[included.segments.slope != 0]] = True
    lacks_cost = is_priced & np.array([_PRICES.isdisjoint(own) for own in given])[statement_of]
    is_doubtful = lacks_time | lacks_cost | _displaces(added, included) | _displaces(included, added)
    for number in np.unique(statement_of[is_doubtful])[:_MOST_WARNINGS]:
        first = np.argmax(is_doubtful & (statement_of == number))
        statement, source, _, _ = placed[statements[number]]
        lack = " with no time" if lacks_time[first] else " with no cost" if lacks_cost[first] else ""
        where = included.where(int(first)) or "the included file"
        ends = " -> ".join(source.words_in(name.span) for name in statement.names)
        message = f"this adds a second arc {model.link_name(new[first])}{lack}, and does not change the one in {where}"
        hint = (
            f"to charge that one, write minimize cost + TOLL * flow({ends}); netdsl.change sets its cost or capacity; "
            f"to keep both, label this one, as in arc extra: {ends}"
        )
        Scope(program.definitions, source).warn(statement.span, message, hint)


def _repeated(program: Program, model: Model, position: Indices) -> tuple[Indices, Indices]:
    """The unlabelled arcs that have the ends of an arc in another, included file, and that arc for each."""
    arcs, nothing = model.arcs, np.zeros(0, dtype=np.intp)
    files, facts = dict[int, int](), []
    for statement, source, _, depth in program.placed:
        is_foreign = isinstance(statement, Foreign)
        # What `change` adds, at a depth below 0, is plainly meant as an addition.
        may_amend = isinstance(statement, syntax.Element) and statement.label is None and depth >= 0
        file = files.setdefault(id(statement if is_foreign else source), len(files))
        facts.append((file, depth + is_foreign, may_amend))
    file_of, depth_of, is_suspect = np.array(facts)[position].T
    if (file_of == file_of[0]).all() or not is_suspect.any():
        return nothing, nothing
    both_ways = np.flatnonzero(arcs.two_way)
    arc = np.append(np.arange(len(arcs)), both_ways)
    ends = np.append(arcs.tail, arcs.head[both_ways]) * len(model.nodes) + np.append(arcs.head, arcs.tail[both_ways])
    # Of the arcs with the same ends, the original is the one included most deeply, and then the earliest.
    order = np.lexsort((arc, -depth_of[arc], ends))
    new, old = arc[order], arc[order][np.searchsorted(ends[order], ends[order])]
    is_repeat = (is_suspect[new] == 1) & (file_of[new] != file_of[old]) & (depth_of[old] > 0)
    return new[is_repeat], old[is_repeat]


def _has_time(arcs: Arcs) -> Mask:
    has_time: Mask = arcs.time != 0
    for law in arcs.laws:
        has_time[law.arcs] = True
    return has_time


def _displaces(one: Arcs, other: Arcs) -> Mask:
    """Where the one has no limit and costs no more, so that nothing needs the other."""
    is_plain = np.ones(len(one), dtype=bool)
    for arcs in (one, other):
        # A two-way arc has a segment for each way.
        is_plain &= np.bincount(arcs.segments.arc, minlength=len(arcs)) <= 1 + arcs.two_way
        is_plain &= ~(arcs.curved | arcs.integer) & (arcs.fixed_cost == 0) & (arcs.lower_if_used == 0)
        is_plain &= (arcs.gain == 1) & (arcs.vehicle_upper == 0)
    is_unlimited = (one.upper == np.inf) & ((other.lower >= 0) | (one.lower == -np.inf))
    return is_plain & is_unlimited & (one.slope_at(np.ones(len(one))) <= other.slope_at(np.ones(len(one))))
