"""No bug outside the verifier may yield a verified wrong answer."""

import __future__

import inspect
import math
import pkgutil
import sys
import textwrap
from types import CodeType
from typing import NamedTuple

import pytest

import netdsl
from netdsl.ir import formula
from netdsl.verify import certify
from tests.helpers import EXAMPLES


class Case(NamedTuple):
    """A model, and its optimum or status as worked out on paper."""

    text: str
    right: object


def pair(amount, right, *arcs):
    return Case(
        f"node a supply {amount} node b demand {amount} " + " ".join(f"arc a -> b {arc}" for arc in arcs), right
    )


EXPONENTIAL = pair(10, 6 + 3 * (10 - 2 * math.log(6)), "cost exp(x / 2)", "cost 3")
CUBIC = pair(10, 104, "cost x^3", "cost 12")
ENTROPY = pair(10, 30 - math.e**2, "cost x * log(x)", "cost 3")
QUEUE = pair(10, 27, "capacity 4 cost x * 3 / (4 - x)", "cost 3")
LOT = pair(10, 24, "lower 5 segments [0..4 @ 1, 4..inf @ 5]", "cost 3")
SEGMENTS = pair(10, 38, "segments [0..4 @ 1, 4..inf @ 4] cost 1", "cost 5.5")
STEPS = pair(10, 22, "segments [0..4 @ 1, 4..inf @ 5]", "cost 3")
CHEAP_FIRST = pair(10, 16, "capacity 4 cost 1", "cost 2")
CENTS = pair(10, 12, "cost 1.4", "cost 1.2")
FORCED = pair(10, 22, "cost 1", "lower 3 cost 5")
INTEGER = pair(10, 18, "capacity 2.5 cost 1 integer", "cost 2")
BACKWARDS = Case("node a supply 6 node b demand 6 arc b <-> a cost x^2 arc a -> b cost 4", 20)
GATE = Case("node a supply 9 node b demand 9 node m capacity 4 arc a -> m arc m -> b arc a -> b cost 2", 10)
MARKET = Case("node a supply 0..9 cost 1 node b demand 0..7 cost -5 arc a -> b cost 2", -14)
NO_PROFIT = Case("arc a -> b cost -2 capacity 5 arc b -> a cost 1", -5)
CUT = Case("arc s -> a capacity 7 arc a -> t capacity 9 arc s -> t capacity 4 maximize flow s -> t", 11)
ALPHA = Case("arc s -> t capacity 9 arc s -> t capacity 3 maximize flow s -> t alpha 0.5", 6)
CONGESTED = Case("arc a -> b time bpr(10, 10, 1, 1) arc a -> b time 15 trip a -> b amount 10", 137.5)
SYSTEM = Case(CONGESTED.text + " minimize time", 143.75)
ZONES = Case(
    "node a zone node z zone node b zone arc a -> z arc z -> b time 1 arc a -> b time 6 trip a -> b amount 2",
    12,
)
TWO_TRIPS = Case("arc a -> b time 1 + x arc a -> c time 2 trip a -> b amount 2 trip a -> c amount 3", 10)
CRASH = Case(
    "task a duration 2..6 cost 3 * (6 - x) task b duration 1..4 cost 5 * (4 - x) after a minimize cost + 4 * duration",
    36,
)
DUE = Case("task a duration 2..6 cost 3 * (6 - x) task b duration 1..4 cost 5 * (4 - x) after a deadline 7", 9)
SHORTEST = Case(
    "task a duration 2..6 cost 3 * (6 - x) task b duration 4 after a task c duration 1..9 cost 9 - x minimize duration",
    6,
)
WEIGHED = Case(
    pair(10, 0, "cost 1", "cost 2").text.replace("a -> b cost 1", "r: a -> b cost 1")
    + " minimize 3 * cost + 2 * flow(r)",
    50,
)
BUDGET = Case("node a supply 0..9 node b demand 0..9 arc r: a -> b cost 2 require cost <= 8 maximize 1 * flow(r)", 4)
GRID = """
bus a reference  bus b load 30  bus c load 20  generator c power 10
line a -> b reactance 0.1  line b -> a reactance 0.1 tap 1.05  line b -> c reactance 0.2
"""
AC, DC = Case(GRID, "optimal"), Case(GRID + 'param loadflow = "dc"', "optimal")

# The function, the text that the bug replaces, its replacement, a model that it spoils, and the method if it matters.
BUGS = [
    # Derivatives and costs
    ("netdsl.ir.formula:Formula.derivative", 'apply("^", u, v - number(1))', 'apply("^", u, v)', CUBIC),
    ("netdsl.ir.formula:Formula.derivative", ' + apply("chain", u, dv)', "", ENTROPY),
    ("netdsl.ir.formula:Formula.derivative", "du / v - ", "du / v + number(0.5) * ", QUEUE),
    ("netdsl.ir.formula:Formula.derivative", "(u), du)", "(u), number(1))", EXPONENTIAL),
    ("netdsl.ir.costs:Curve.marginal", "self.formula.derivative", "self.formula.derivative.derivative", BACKWARDS),
    ("netdsl.ir.arcs:Arcs.slopes", "slope=slope + cost", "slope=slope + 2 * cost", SEGMENTS),
    ("netdsl.ir.arcs:Arcs.scaled", "self.cost * factor", "self.cost / factor", WEIGHED),
    # Derived views
    ("netdsl.ir.model:Model.links", "[self.arcs, ", "[replace(self.arcs, lower=0 * self.arcs.lower), ", FORCED),
    ("netdsl.ir.arcs:Arcs.rounded_inwards", "sign * (sign * bound[rounded] // 1)", "np.ceil(bound[rounded])", INTEGER),
    ("netdsl.ir.model:Model.links", "replace(exchanges, ", "replace(exchanges, cost=-exchanges.cost, ", MARKET),
    ("netdsl.ir.flows:FlowModel.closed", "upper=upper", "upper=min(upper, 10)", CUT, "simplex"),
    ("netdsl.ir.flows:FlowModel.limited_to", "self.arcs.upper, limit", "self.arcs.upper, limit / 5", ALPHA),
    ("netdsl.ir.model:Model._unit_costs", "self.links.cost", "2 * self.links.cost", BUDGET),
    ("netdsl.ir.commodities:AggregatedCommodities.of", "0, trips.amount)", "0, trips.amount / 2)", TWO_TRIPS),
    ("netdsl.ir.commodities:AggregatedCommodities.of", "commodities.zones)", "[])", ZONES, "highs"),
    ("netdsl.ir.grid:Operation.of", "generators.power[running])", "-generators.power[running])", AC),
    ("netdsl.ir.grid:Operation.of", "generators.power[running])", "2 * generators.power[running])", DC),
    ("netdsl.ir.grid:Grid.closed_lines", "return ", "return (self.lines.tap == 1) & ", DC),
    ("netdsl.ir.project:Project.length", "+ duration).max()", "+ 9 * duration).max()", DUE),
    ("netdsl.ir.project:Project.earliest", "self.after, duration", "self.after, duration + 1", SHORTEST),
    # Reductions
    ("netdsl.reductions.flattening:Flattening._with_gates", "upper=self.model", "upper=2 * self.model", GATE),
    ("netdsl.reductions.flattening:Flattening._with_gates", "upper=self.model", "upper=0.5 * self.model", GATE),
    (
        "netdsl.reductions.expansion:Expansion._expand",
        "np.clip(least, self.near, far) - self.near",
        "0",
        LOT,
        "expanded",
    ),
    ("netdsl_native.projects.scheduling:Scheduling.__init__", "cost=deadline", "cost=deadline - 1", DUE),
    ("netdsl_native.projects.scheduling:Scheduling.__init__", "= cost_of_a_day, -cost_of_a_day", "= 1, -1", CRASH),
    ("netdsl_native.integer.scaling:Scaling._scaled", "costs.units(arcs.cost, np.ceil)", "np.rint(arcs.cost)", CENTS),
    ("netdsl_networkx.formulation:_edges", "(cost + slope)", "cost", STEPS, "network-simplex"),
    # Engines
    ("netdsl_native.integer.engine:StandardForm.invert", "flow + self._lower", "flow", FORCED),
    ("netdsl_native.simplex.pivot:try_arc", "arcs.cost[arc] + tree_cost >= 0", "True", CHEAP_FIRST),
    ("netdsl_native.simplex.pivot:_pivot", "2 * amount >= arcs.infinity", "amount >= 5", NO_PROFIT),
    ("netdsl_native.power.dc:Kirchhoff.flow", " * self.susceptance", " * self.susceptance.max()", DC),
    ("netdsl_native.maximum.engines:between", "int(sent.sum())", "int(sent.sum()) + 1", CUT),
    ("netdsl_native.alpha:largest_alpha_flow", "alpha * intercept", "alpha * intercept / 5", ALPHA),
    ("netdsl_native.traffic.link_costs:_marginal_law", "law.factor * (law.power + 1)", "law.factor", SYSTEM),
    ("netdsl_native.traffic.link_costs:_power_law", "law.times(1 / number)", "law.times(number)", CONGESTED),
    ("netdsl_native.power.admittances:Admittances.__init__", "* tap**-2", "/ tap", AC),
]


@pytest.fixture(autouse=True)
def interpreted(monkeypatch):
    """A compiled kernel would not have the bug, or would keep it in the cache."""
    monkeypatch.setenv("NETDSL_KERNELS", "interpreted")


def plant(monkeypatch, target, old, new):
    """Recompiles a function with a change to its source."""
    function = pkgutil.resolve_name(target)
    function = getattr(function, "fget", None) or getattr(function, "func", function)
    source = textwrap.dedent(inspect.getsource(function))
    assert old in source
    module = compile(source.replace(old, new), target, "exec", __future__.annotations.compiler_flag)
    (code,) = (constant for constant in module.co_consts if isinstance(constant, CodeType))
    monkeypatch.setattr(function, "__code__", code)


def assert_caught(case, method, plant_the_bug):
    def solved():
        return netdsl.solve(netdsl.loads(case.text), method=method)

    sound = solved()
    assert sound.verified
    assert sound.status == case.right or sound.objective == pytest.approx(case.right, rel=1e-7)
    plant_the_bug()
    spoilt = solved()
    assert spoilt.status in ("feasible", "stopped")
    assert spoilt.bound is None or sound.model.goal.sign * (spoilt.bound - sound.objective) <= 1e-6


@pytest.mark.parametrize("bug", BUGS, ids=lambda bug: bug[0].split(":")[1])
def test_a_planted_bug_is_caught(monkeypatch, bug):
    target, old, new, case, *method = bug
    assert_caught(case, next(iter(method), None), lambda: plant(monkeypatch, target, old, new))


@pytest.mark.parametrize("method", ["delta", "newton"])
def test_a_doubled_derivative_of_exp_is_caught(monkeypatch, method):
    def doubled(inner):
        return formula.number(2) * formula.apply("exp", inner)

    assert_caught(EXPONENTIAL, method, lambda: monkeypatch.setitem(formula._OUTER_DERIVATIVES, "exp", doubled))


# What docs/explanation/certificates.md says is shared: arithmetic, and code that only the verifier and the reports use.
SHARED_MODULES = {"numbers", "ragged", "quadrature", "graph", "routes", "power"}
# Names, the meaning of `inflow` and its like, and whether requirements are lags, are not evidence.
NAMING = {"side_on_links", "lags", "link_name", "commodity_name", "name", "__str__", "captions"}
PLAIN_ACCESS = {
    "<lambda>",
    "__init__",
    "__len__",
    "__post_init__",
    "short",
    "flow",
    "link_flow",
    "is_only_a_goal",
    "counts",
}


@pytest.mark.parametrize("path", sorted(EXAMPLES.rglob("*.net")), ids=lambda path: path.stem)
def test_the_verifier_calls_no_derived_view(path):
    solution, called = netdsl.solve(netdsl.load(path)), set()

    def note(frame, event, _):
        module, name = frame.f_globals["__name__"], frame.f_code.co_name
        if event != "call" or not module.startswith("netdsl") or module.startswith("netdsl.verify"):
            return
        while frame and frame.f_code.co_name not in NAMING:
            frame = frame.f_back
        if not frame and name not in PLAIN_ACCESS and module.removeprefix("netdsl.ir.") not in SHARED_MODULES:
            called.add(f"{module}.{name}")

    # Loaded again, so that no view is already cached.
    model = netdsl.load(path)
    sys.setprofile(note)
    try:
        again = certify(model, solution.answer, "test", 1e-8)
    finally:
        sys.setprofile(None)
    assert (again.status, again.objective, called) == (solution.status, solution.objective, set())
