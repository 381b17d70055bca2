"""Makes a model that differs a little from another."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from netdsl.compiler import Overrides, compile_model
from netdsl.compiler.scope import Definitions
from netdsl.formats.catalogue import read_foreign
from netdsl.formats.recipe import Recipe
from netdsl.ir import (
    Arcs,
    CommodityModel,
    FlowModel,
    Goal,
    GridModel,
    Model,
    Nodes,
    ProjectModel,
    require_type,
)
from netdsl.ir.finding import ArcKey
from netdsl.ir.numbers import is_finite, joined
from netdsl.ir.precision import epsilon_of
from netdsl.solving.edits import Edit, checked
from netdsl.solving.questions import with_added_expectations
from netdsl.support.files import clean
from netdsl_grammar import NetError, Source, parse, syntax
from netdsl_grammar.typography import straightened


def change(
    model: Model,
    *,
    cost: Mapping[Any, float] | None = None,
    capacity: Mapping[Any, float] | None = None,
    lower: Mapping[Any, float] | None = None,
    supply: Mapping[Any, float] | None = None,
    remove: Iterable[ArcKey] = (),
    add: str | None = None,
    params: Mapping[str, Any] | None = None,
    tables: Mapping[str, Any] | None = None,
) -> Model:
    """A copy of a model with other params, more statements, new values or fewer arcs. Earlier changes stay.

    An arc is known by its position, its label or its pair of ends, and a node by its name.
    A pandas Series serves as a mapping.

    Parameters
    ----------
    model : Model
        A grid takes no cost, capacity, lower or supply, and a project no `remove` either.
    cost, capacity, lower : mapping of arcs to numbers
        `cost` is the cost per unit, beside any segments or curve. A cost of inf closes the arc: its bounds become 0.
    supply : mapping of nodes to numbers
        The fixed net outflow, so a demand is negative. It takes the place of a range.
    remove : iterable of arcs
        Positions refer to the model before removal.
    add : str
        Any statements. They follow the model's own, and a goal or a deadline takes the place of the model's.
    params, tables : mapping
        As for `load`. The others keep their values.

    Returns
    -------
    Model

    Examples
    --------
    >>> import netdsl
    >>> model = netdsl.loads("arc road: a -> b cost 3")
    >>> netdsl.change(model, cost={"road": 4}, capacity={("a", "b"): 9}, add="arc b -> c", supply={"a": 1, "c": -1})
    <Model: 3 nodes, 2 arcs>
    >>> model = netdsl.loads("param least = 1  arc road: a -> b cost 3  arc b -> a")
    >>> netdsl.solve(netdsl.change(model, add="require flow(road) >= least", params={"least": 2})).objective
    6
    """
    require_type("model", model, Model)
    given = {"cost": cost, "capacity": capacity, "lower": lower, "supply": supply}
    cost, capacity, lower, supply = (_keyed(name, values) for name, values in given.items())
    remove = list[ArcKey]([remove] if isinstance(remove, str) else remove)
    if isinstance(model, ProjectModel) and (cost or capacity or lower or supply or remove):
        raise NetError.saying("change works on arcs and nodes, not on tasks", "change a project by params= and add=")
    if isinstance(model, GridModel) and (cost or capacity or lower or supply):
        raise NetError.saying("in a grid, change can only remove lines", "change the rest by params= and add=")
    recipe = Recipe.of(model)
    if add is not None:
        name = f"<added text {len(recipe.added) + 1}>"
        recipe = replace(recipe, added=(*recipe.added, straightened(Source(name, clean(add)))))
    if params is not None or tables is not None:
        model = recipe.given({} if params is None else dict(params), tables or {}).build()
    else:
        model = replace(model, warnings=(), recipe=recipe)
        model = model if add is None else _with_added_text(model, recipe)
    if cost or capacity or lower or supply or remove:
        edit = Edit.of(model, cost, capacity, lower, supply, remove)
        model = _recorded(edit.applied(model), model, edit)
    return with_added_expectations(checked(model))


def relax(model: Model) -> Model:
    """The continuous relaxation of a model.

    Parameters
    ----------
    model : Model

    Returns
    -------
    Model
        Its flows, durations, vehicles and variables may be fractions, and every trip may split.
        An arc or a node with a fixed charge may be partly open, which a variable `used[NAME]` shows.

    Examples
    --------
    >>> import netdsl
    >>> netdsl.solve(netdsl.relax(netdsl.loads("var y integer  require 2 * y >= 3  minimize y"))).objective
    1.5
    """
    require_type("model", model, Model)
    return _recorded(_relaxed(model), model, _relaxed)


def _relaxed(model: Model) -> Model:
    if not model.has_switches:
        return model.relaxed()
    from netdsl.linear.relaxation import relaxed

    return relaxed(model)


def _recorded(edited: Model, model: Model, edit: Callable[[Model], Model]) -> Model:
    recipe = Recipe.of(model)
    return replace(edited, recipe=replace(recipe, edits=(*recipe.edits, edit)))


def _keyed(name: str, values: Mapping[Any, float] | None) -> dict[Any, float]:
    if values is None or (isinstance(values, list | tuple) and not values):
        return {}
    if not hasattr(values, "items"):
        raise TypeError(f"{name} must be a mapping or a Series; dict(enumerate(values)) makes one for all arcs")
    for key, count in Counter(key for key, _ in values.items()).most_common(1):
        if count > 1:
            raise NetError.saying(f"{name} has {count} values for {key!r}", "keep one of them")
    # The items of a Series are doubles, which no longer show that they were rounded.
    return dict(zip(values.keys(), np.asarray(values)) if epsilon_of(values) else values.items())


def _with_added_text(model: Model, recipe: Recipe) -> Model:
    """Arcs that use nothing of the model's are appended, which spares compiling it again."""
    source = recipe.added[-1]
    statements = tuple(parse(source))
    are_arcs = all(isinstance(statement, syntax.Element) and statement.keyword == "arc" for statement in statements)
    if are_arcs and not recipe.is_needed_by(statements) and (appended := _appended(model, source)):
        return appended
    try:
        return recipe.build()
    except NetError:
        # A text of arcs that stands on its own may reuse the model's words for other things.
        if appended := _appended(model, source):
            return appended
        raise


def _appended(model: Model, source: Source) -> Model | None:
    """None unless the text by itself gives nothing but arcs of the model's kind."""
    # A relaxation has derived limits, which more arcs may outdate.
    if isinstance(model, ProjectModel | GridModel) or (model.side and _relaxed in Recipe.of(model).edits):
        return None
    has_commodities = isinstance(model, CommodityModel)
    context = Definitions(has_commodities=has_commodities, counts_time=model.goal.counts_time)
    try:
        more = compile_model(source, Path(), Overrides({}), read_foreign, context)
    except NetError:
        return None
    amounts = more.nodes.supply.any() or is_finite(more.nodes.capacity).any() or len(more.exchanges)
    is_network = isinstance(more, FlowModel) or (
        isinstance(more, CommodityModel)
        and has_commodities
        and not (len(more.aggregated) or len(more.commodities.zones))
    )
    if amounts or more.nodes.fixed_cost.any() or not is_network or more.side or more.goal != Goal():
        return None
    nodes, new = model.nodes, tuple(name for name in more.nodes.names if name not in model.nodes.index)
    if new:
        fresh = Nodes.named(new, np.zeros(len(new)))
        numbers = (joined([getattr(part, name) for part in (nodes, fresh)]) for name in ("supply", "capacity"))
        anchored, position = np.append(nodes.anchored, fresh.anchored), np.vstack([nodes.position, fresh.position])
        supply, capacity = numbers
        nodes = replace(
            nodes, names=nodes.names + new, supply=supply, capacity=capacity, anchored=anchored, position=position
        )
    number = np.array([nodes.index[name] for name in more.nodes.names])
    added = more.arcs.renumbered(number)
    model = model.with_arcs(Arcs.concatenate([model.arcs, added]), nodes=nodes, warnings=more.warnings)
    return model.with_cited_flows() if isinstance(model, CommodityModel) else model
