"""The table of methods. To add one, write its engine and give it a row."""

from __future__ import annotations

from collections.abc import Callable, Set
from enum import Enum, auto
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from netdsl.ir import CommodityModel, FlowModel, GridModel, Model, ProjectModel, VehicleModel
from netdsl.ir.numbers import is_integral
from netdsl.reductions import Network
from netdsl_native.basis import Start
from netdsl_native.kernels import Runner


class Solves(Enum):
    """What a method's entry function is given. Goals, reductions and warm starts are handled for all but the first."""

    MODEL = auto()  # (model, Options) -> Answer
    LINEAR = auto()  # (Network of integers, Start | None, Runner) -> Outcome
    MAXIMUM_FLOW = auto()  # The same, for a circulation whose only cost is -1 on the arc from the sink to the source.
    CONVEX = auto()  # (Network, Start | None, Options) -> Iterator[Answer], each closer to a proof than the last.


class Method(NamedTuple):
    """`features` are those of `Model.features` that it handles, and `refusal` gives any further reason against a model.

    `auto` takes the first row that accepts a model and is not run `only_by_name`. If that row solves networks, each
    network goes to the last engine of its kind that `suits` it, or else to the first, and a maximum flow goes to the
    first engine of maximum flows that accepts the model.
    """

    name: str
    family: type[Model]
    features: Set[str]
    help: str
    entry: Callable[..., Any]
    solves: Solves = Solves.MODEL
    refusal: Callable[[Any, str], str | None] = lambda _model, _name: None
    suits: Callable[[Network, Start | None, Runner], bool] = lambda *_: False
    only_by_name: bool = False


def lazy(path: str, **settings: Any) -> Callable[..., Any]:
    """The function `module:name` of this package, imported when it is called, so that start-up loads no engine."""
    module, name = path.split(":")
    return lambda *arguments: getattr(import_module(f"netdsl_native.{module}"), name)(*arguments, **settings)


def _load_flow(path: str) -> Callable[..., Any]:
    return lazy("power.switches:across_switches", solve=lazy(f"power.{path}"))


def _simplex(network: Network, start: Start | None, run: Runner, crash: bool = True, combined: bool = True) -> Any:
    if len(network.arcs.segments):
        return lazy("segments.piecewise:piecewise_simplex")(network, start, run, combined, crash and run.is_large)
    return lazy("simplex.linear:linear_simplex", crash=crash)(network, start, run)


def _barrier(network: Network, start: Start | None, run: Runner) -> Any:
    return lazy("barrier.crossover:barrier" if run.options.method else "trials:by_trials")(network, start, run)


def _suits_trials(network: Network, start: Start | None, run: Runner) -> bool:
    """A start goes back to the kind of engine that left it."""
    return run.is_large and not len(network.arcs.segments) and (start is None or start.potential is not None)


def _suits_sifting(network: Network, start: Start | None, run: Runner) -> bool:
    arcs = network.arcs
    return run.is_large and start is None and len(arcs) > 64 * len(network.supply) and not len(arcs.segments)


def _suits_newton(network: Network, _start: Start | None, _run: Runner) -> bool:
    arcs = network.arcs
    return len(arcs) > 50 and 4 * arcs.curved.sum() >= len(arcs) and not arcs.integer.any()


def _beyond_maximum_flow(model: FlowModel, name: str) -> str | None:
    if model.goal.kind == "cost" or model.forces_flow:
        return f"the method {name} needs a goal from a source to a sink, without supplies or forced flows"
    return None


def _beyond_equilibrium(model: CommodityModel, _name: str) -> str | None:
    obstacle = model.beyond_equilibrium
    return obstacle and f"it handles commodities only as trips in equilibrium, and this model has {obstacle}"


def _beyond_free_equilibrium(model: CommodityModel, name: str) -> str | None:
    found = [what for what, is_there in model.route_prices.items() if is_there]
    return _beyond_equilibrium(model, name) or (f"the method {name} does not handle {found[0]}" if found else None)


def _beyond_integer_equilibrium(model: CommodityModel, name: str) -> str | None:
    amounts = (model.commodities.trips.amount, model.exchanges.lower, model.exchanges.upper)
    fractions = f"the method {name} needs trips of whole amounts; bush and origins take fractions"
    return _beyond_free_equilibrium(model, name) or (None if all(map(is_integral, amounts)) else fractions)


def _beyond_dispatch(model: GridModel, name: str) -> str | None:
    return None if model.is_dispatch else f"the method {name} needs generators with a range of power or a cost"


_COSTS = {"variable supplies", "node capacities", "piecewise costs", "integer flows"}
_LINEAR = _COSTS | {"maximum flow", "alpha-flows"}
_CONVEX = _LINEAR | {"convex costs"}
_GAINS = _COSTS - {"integer flows"} | {"gains"}
_TRIPS = {"commodities", "variable supplies", "convex costs"}
_CLASSES = _TRIPS | {"pce", "node capacities"}
_SHARED = {"commodities", "variable supplies", "node capacities", "piecewise costs", "pce"}
_DESIGN = _SHARED - {"piecewise costs"} | {"fixed charges"}
_VEHICLES = {"commodities", "vehicles", "unsplit trips"}
_TASKS = _COSTS | {"tasks", "convex costs"}
_AC, _DC = {"AC load flow", "switches"}, {"DC load flow", "switches"}
_DISPATCH = _DC | {"dispatch", "variable supplies", "piecewise costs", "convex costs"}

_pricing = partial(lazy, "simplex.rules:simplex_by_rule")
_beyond_cfemf = partial(lazy, "fleet:cfemf_refusal")
_quadratic_flow, _beyond_convex_flow = _load_flow("convex_flows:quadratic_flow"), lazy("power.convex_flows:refusal")

# fmt: off
METHODS = (
    Method("simplex", FlowModel, _LINEAR, "The primal network simplex, from a crash basis",
           _simplex, Solves.LINEAR),
    Method("combined", FlowModel, _LINEAR, "The simplex with pivots that cross many breakpoints (SGFLOW1)",
           partial(_simplex, crash=False), Solves.LINEAR),
    Method("uncombined", FlowModel, _LINEAR, "The simplex with one breakpoint for each pivot (SGFLOW)",
           partial(_simplex, crash=False, combined=False), Solves.LINEAR),
    Method("expanded", FlowModel, _LINEAR, "The simplex with an arc for each segment (FLOW)",
           lazy("simplex.linear:linear_simplex", crash=False), Solves.LINEAR),
    Method("glover-karney-klingman", FlowModel, _LINEAR, "The simplex on the best arc of each node in turn",
           _pricing(limits=(1, 1)), Solves.LINEAR),
    Method("mulvey", FlowModel, _LINEAR, "The simplex on a list of candidate arcs",
           _pricing(limits=(10, 35)), Solves.LINEAR),
    Method("bradley-brown-graves", FlowModel, _LINEAR, "The simplex on a queue of nodes and arcs",
           _pricing(), Solves.LINEAR),
    Method("barrier", FlowModel, _LINEAR, "An interior-point method, with a crossover to the simplex",
           _barrier, Solves.LINEAR, suits=_suits_trials),
    Method("two-sided", FlowModel, _LINEAR, "Successive shortest paths, searched from both ends",
           lazy("paths.two_sided:two_sided_paths"), Solves.LINEAR),
    Method("sifting", FlowModel, _LINEAR, "The simplex on a few candidate arcs for each node, for dense networks",
           lazy("sifting.rounds:sifting"), Solves.LINEAR, suits=_suits_sifting),
    Method("primal-dual", FlowModel, _LINEAR, "Vo Khac's distribution algorithm",
           lazy("paths.primal_dual:primal_dual"), Solves.LINEAR),
    Method("delta", FlowModel, _CONVEX, "The simplex of order delta, for convex costs",
           lazy("convex.delta:delta_attempts"), Solves.CONVEX),
    Method("newton", FlowModel, _CONVEX - {"integer flows"}, "An interior-point method, for smooth convex costs",
           lazy("convex.newton:newton_then_delta"), Solves.CONVEX, suits=_suits_newton),
    Method("incremental", FlowModel, _CONVEX, "Maximum flows by two forests of shortest paths, while they pay",
           lazy("maximum.engines:on_circulation"), Solves.MAXIMUM_FLOW, _beyond_maximum_flow),
    Method("push-relabel", FlowModel, _CONVEX, "Maximum flows by partial augment-relabel",
           lazy("maximum.engines:on_circulation"), Solves.MAXIMUM_FLOW, _beyond_maximum_flow),
    Method("generalized", FlowModel, _GAINS, "The primal simplex for generalized networks, whose arcs have gains",
           lazy("generalized.phases:generalized_simplex")),

    Method("bush", CommodityModel, _CLASSES, "Traffic equilibrium on an acyclic bush for each origin",
           lazy("traffic.tapas:bush"), refusal=_beyond_equilibrium),
    Method("origins", CommodityModel, _CLASSES, "Traffic equilibrium, origin by origin on the delta simplex",
           lazy("traffic.origins:origins"), refusal=_beyond_free_equilibrium),
    Method("whole-vehicles", CommodityModel, _TRIPS, "Traffic in integer loads that no origin can improve",
           lazy("traffic.origins:integer_origins"), refusal=_beyond_integer_equilibrium),
    Method("columns", CommodityModel, _SHARED, "Linear multicommodity flow by column generation",
           lazy("columns.generation:columns"), refusal=lazy("columns:refusal")),
    Method("design", CommodityModel, _DESIGN, "Network design by a Lagrangian bound, annealing and branch and bound",
           lazy("design.search:design"), refusal=lazy("design:refusal")),

    Method("dual-flow", ProjectModel, _TASKS, "Task durations from the critical path or the dual flow",
           lazy("projects.dual_flow:schedule")),

    Method("tours", VehicleModel, _VEHICLES, "Simulated annealing of loads and vehicles together",
           lazy("fleet.tours.search:tours"), refusal=lazy("fleet:refusal")),
    Method("dme", VehicleModel, _VEHICLES, "The master-slave scheme for loads and vehicles",
           lazy("fleet.cfemf.methods:dme"), refusal=_beyond_cfemf(), only_by_name=True),
    Method("drcoup", VehicleModel, _VEHICLES, "Lagrangian relaxation of the coupling of loads to vehicles",
           lazy("fleet.cfemf.methods:drcoup"), refusal=_beyond_cfemf(), only_by_name=True),
    Method("drflot", VehicleModel, _VEHICLES, "Lagrangian relaxation of the circulation of vehicles",
           lazy("fleet.cfemf.methods:drflot"), refusal=_beyond_cfemf(), only_by_name=True),
    Method("cygen", VehicleModel, _VEHICLES, "Improving cycles for each commodity, with hired vehicles",
           lazy("fleet.cfemf.methods:cygen"), refusal=_beyond_cfemf(hires=True, on_paths=False), only_by_name=True),
    Method("cygen-agreg", VehicleModel, _VEHICLES, "Improving cycles in the total load, with hired vehicles",
           lazy("fleet.cfemf.methods:cygen_agreg"), refusal=_beyond_cfemf(hires=True, on_paths=True),
           only_by_name=True),

    Method("newton-raphson", GridModel, _AC | {"reactive limits"}, "AC load flow by sparse Newton steps in polar form",
           _load_flow("newton_raphson:newton_raphson")),
    Method("current-flows", GridModel, _AC, "AC load flow by real and imaginary currents in turn",
           _load_flow("convex_flows:current_flows"), refusal=_beyond_convex_flow),
    Method("direct", GridModel, _DC, "DC load flow by one sparse factorisation",
           _load_flow("dc:dc_flow")),
    Method("delta", GridModel, _DC, "DC load flow as a quadratic flow, by the delta simplex",
           _quadratic_flow, refusal=_beyond_convex_flow),
    Method("newton", GridModel, _DC, "DC load flow as a quadratic flow, by the interior-point method",
           _quadratic_flow, refusal=_beyond_convex_flow),
    Method("dispatch", GridModel, _DISPATCH, "DC dispatch by an LP that gains line limits as they are violated",
           lazy("power.dispatch:dispatch"), refusal=_beyond_dispatch),
)
# fmt: on


def solved_by(name: str | None) -> Solves | None:
    return next((row.solves for row in METHODS if row.name == name), None)
