"""The report on a flow of one commodity, which those on the other families extend."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netdsl.ir import Answer, Arcs, Model, Project, Solution
from netdsl.ir.numbers import Floats, Indices, Numbers, as_floats, counted, finite, largest, plain, show, sum_by
from netdsl.ir.side_constraints import SideConstraints
from netdsl.report import document
from netdsl.report.document import Columns, Details, Digest, Facts, Report, Table, headed, leading_rows
from netdsl.report.families import bottlenecks, charges, inputs, makeup, sentences, side_constraints
from netdsl.report.families.bottlenecks import Limits
from netdsl.report.families.makeup import Part, Parts
from netdsl.report.families.style import Layout, NetworkStyle
from netdsl.report.figures import ROUGH, ROUNDING, figure, total_text, visible_gap
from netdsl.support.messages import Doubtful, Routine

if TYPE_CHECKING:
    from netdsl.analysis.sensitivity import Sensitivity

_MOST_GAPS, _MOST_PARTS, _MOST_NAMED_ARCS = 12, 8, 5000
# Exact shadow prices take up to one search of all links for each node.
_MOST_SEARCHED_LINKS = 30_000_000
_CONDITIONAL = "potentials and duals hold with the integer decisions fixed; they do not prove the optimum"
_WITHOUT_PLAN = {
    "infeasible": "No plan meets every condition of the model.",
    "unbounded": "There is no best plan, since the objective can improve without end.",
    "stopped": "The solver stopped without a plan.",
}


class FlowReport(Report):
    """A model that is not solved is treated as one for which nothing was found."""

    layout: Layout = "auto"

    def __init__(self, subject: Model | Solution, sensitivity: Sensitivity | None = None) -> None:
        self.is_solved, self.sensitivity, nothing = isinstance(subject, Solution), sensitivity, Answer("stopped", "")
        self.solution = subject if isinstance(subject, Solution) else Solution(subject, nothing, "stopped", "")
        super().__init__(self.solution.model)
        self.names = document.objects(self.model.nodes.names)
        # The flows and prices of a convex model are approximate.
        self.is_rough = bool(self.model.links.curves)

    @property
    def is_about_traffic(self) -> bool:
        return self.model.goal.counts_time

    @property
    def is_equilibrium(self) -> bool:
        """Then the objective is an integral, which nobody pays, and people are told of the travel time instead."""
        return False

    def sizes(self) -> list[str]:
        """The first is the one that a title gives."""
        return [document.network_size(self.model)] * bool(len(self.names)) + side_constraints.sizes(self.model)

    def title(self) -> str:
        model, objective = self.model, self.solution.objective
        found = self.solution.status + ("" if objective is None else f", objective {figure(objective)}")
        state = found if self.is_solved else next(iter(self.sizes()), document.network_size(model))
        return f"{self.file_name}: {state}" if self.file_name else state

    @property
    def file_name(self) -> str:
        """Empty for text that came from no file, which has a name such as <text>."""
        name = Path(self.model.files[0]).name if self.model.files else ""
        return "" if name.endswith(">") else name

    def headline(self) -> str:
        """What was found, in plain sentences."""
        solution = self.solution
        if not self.is_solved:
            return f"This is the model as it stands, not solved: {self.size()}."
        if solution.link_flow is None:
            return _WITHOUT_PLAN[solution.status]
        return f"{self.achievement()}. {self.assurance()}".rstrip()

    def achievement(self) -> str:
        return sentences.achievement(self.solution)

    def assurance(self) -> str:
        return sentences.assurance(self.solution)

    def makeup(self) -> Table:
        """What the objective is made of: each `part`, its `amount` and its `share`. Empty if it is no sum."""
        objective = self.solution.objective if self.solution.link_flow is not None else None
        if objective is None or self.model.goal.kind in ("alpha", "on_time"):
            return makeup.table_of((), 0, "")
        return makeup.table_of(self.objective_parts(), float(objective), self.rest_of_objective)

    @property
    def rest_of_objective(self) -> str:
        return "constant"

    def objective_parts(self) -> Parts:
        goal, arcs = self.model.goal, self.model.arcs
        if goal.kind == "flow":
            direction = 1 * (arcs.tail == goal.source) - arcs.gained(1 * (arcs.head == goal.source))
            sent = direction * as_floats(np.asarray(self.solution.flow))
            return (Part(self.model.link_name(arc), float(sent[arc])) for arc in np.flatnonzero(sent))
        parts = [part.times(goal.weights.cost) for part in self.cost_parts()]
        return (part.times(goal.sign) for part in (*parts, *makeup.terms_of_goal(self.solution)))

    def cost_parts(self) -> Parts:
        return (*makeup.costs_of_links(self.solution), *makeup.fixed_costs(self.solution))

    def bottlenecks(self) -> Table:
        """The limits that bind, dearest first: `kind`, `name`, `position`, `limit`, `used` and `shadow_price`.

        The kind is "arc", "node", "requirement" or "deadline", and the position is among the model's of that kind.
        """
        if self.solution.link_flow is None:
            return bottlenecks.table_of(())
        return bottlenecks.table_of([*self.limits(), *bottlenecks.of_requirements(self.solution)])

    def about_prices(self) -> str:
        """How to read the shadow prices of the bottlenecks."""
        if self._has_exact_prices():
            return "A shadow price is the rate at which the objective improves as that limit alone is eased."
        held = ", with every decision to open or close, and every whole number, as it is" * self.model.needs_branching
        return f"A shadow price is the most that easing that limit by one unit can improve the objective{held}."

    def _has_exact_prices(self) -> bool:
        from netdsl.analysis.sensitivity import obstacle

        is_quick = len(self.names) * len(self.model.links) <= _MOST_SEARCHED_LINKS
        return (is_quick or self.sensitivity is not None) and not obstacle(self.solution)

    def limits(self) -> Iterable[Limits]:
        on_links, on_nodes = self.shadow_prices()
        return *bottlenecks.of_links(self.solution, on_links), *bottlenecks.of_nodes(self.solution, on_nodes)

    def shadow_prices(self) -> tuple[Floats, Numbers | None]:
        """Of each link's capacity and each node's. NaN where not known."""
        from netdsl.analysis.sensitivity import shadow_prices

        model, links, answer = self.model, self.model.links, self.solution.answer
        if self._has_exact_prices():
            return shadow_prices(self.solution)
        if (prices := answer.prices) is None or model.goal.kind != "cost":
            return np.full(len(links), np.nan), None
        potential, toll = (as_floats(model.with_outside(column)) for column in prices)
        tolls = np.where(np.asarray(answer.flow) < 0, -toll[links.tail], links.gained(toll[links.head]))
        fall = potential[links.tail] - links.gained(potential[links.head]) - tolls
        return bottlenecks.dual_values(self.solution, fall), prices.toll

    def size(self) -> str:
        return ", ".join(self.sizes())

    def facts(self) -> Facts:
        solution = self.solution
        counts = [
            counted(value, name) if isinstance(value, int) else f"{value:.3g} {name}"
            for name, value in solution.statistics.items()
            # A step that has shrunk to nothing says no more than the status does.
            if not 0 < abs(value) < ROUGH
        ]
        return [
            ("status", document.status_text(solution.status)),
            ("objective", None if solution.objective is None else total_text(solution, solution.objective)),
            *self.findings(),
            *charges.facts(solution),
            ("bound", self._bound()),
            ("why", solution.explanation),
            ("set", self.overrides),
            *(("note", note if isinstance(note, Routine) else Doubtful(note)) for note in solution.notes),
            ("certificate", certificate_text(solution)),
            ("prices", _CONDITIONAL if solution.has_conditional_prices else None),
            ("model", self.size()),
            ("solver", ", ".join([solution.backend, solution.method, *counts])),
            ("seconds", ", ".join(f"{stage} {seconds:.3f}" for stage, seconds in solution.seconds.items())),
        ]

    def _bound(self) -> str | None:
        solution = self.solution
        if solution.bound is None or (solution.gap or 0) <= ROUNDING:
            return None
        text = f"{total_text(solution, solution.bound)} (gap {solution.gap:.2g})"
        return text if visible_gap(solution.status, solution.gap) else Routine(text)

    def findings(self) -> Facts:
        """The family's own facts, which follow the objective."""
        cost, goal, traffic = self.solution.cost, self.model.goal, self.solution.traffic
        gaps, time = (traffic.gaps, traffic.total_time) if traffic else ((), None)
        shown = sorted({round(at) for at in np.linspace(1, len(gaps), _MOST_GAPS).tolist()}) if len(gaps) > 1 else []
        history = (f"{at}: {gaps[at - 1]:.1e}" if gaps[at - 1] > ROUNDING else f"{at}: 0" for at in shown)
        is_apart = goal.kind != "cost" or cost != self.solution.objective
        return [
            ("cost", total_text(self.solution, cost) if cost and is_apart else None),
            ("total time", None if time is None or goal.counts_time else show(time)),
            ("gaps", Routine(", ".join(history)) or None),
        ]

    def fields(self) -> dict[str, Any]:
        fields, traffic = verdict_fields(self.solution) | super().fields(), self.solution.traffic
        if self.model.needs_branching:
            fields["prices"] = _CONDITIONAL if self.solution.has_conditional_prices else None
        if self.is_about_traffic:
            fields["total_time"] = traffic and finite(traffic.total_time)
            fields["gaps"] = traffic and list(map(finite, traffic.gaps))
        return fields

    def node_columns(self) -> Columns:
        columns = {"potential": self.solution.potential, "supply": self.solution.supply}
        columns |= charges.used_column(self.solution, "nodes")
        if self.sensitivity:
            columns["capacity_worth"] = self.sensitivity.node_shadow_price
        if self.is_about_traffic:
            columns["capacity_price"] = self.solution.traffic.node_capacity_price if self.solution.traffic else None
        return columns

    def arc_columns(self) -> Columns:
        arcs, flow, columns = self.model.arcs, self.solution.flow, columns_of(self.solution, "flow")
        if arcs.has_gains:
            columns |= {"gain": arcs.gain, "arrives": None if flow is None else arcs.gained(as_floats(flow))}
        columns |= columns_of(self.solution, "reduced_cost") | charges.used_column(self.solution, "arcs")
        if self.sensitivity:
            columns |= columns_of(self.sensitivity, "capacity_worth", "lowest_cost", "highest_cost")
        if self.is_about_traffic:
            columns |= columns_of(self.solution.traffic, "time", "volume_capacity", "toll", "capacity_price")
        return columns

    def main_tables(self) -> dict[str, Table]:
        """Those that are quick to make, and enough for a first look."""
        return {
            "nodes": Table({"name": self.names}, self.node_columns(), ("supply",)),
            "arcs": document.arc_table(self.model, self.arc_columns(), ("loading", "flow", "vehicles")),
            **side_constraints.tables(self.solution),
        }

    def tables(self, nested: bool = False) -> dict[str, Table]:
        return self.main_tables()

    def input_tables(self) -> dict[str, Table]:
        """What there is to show without a solution. Row for row, these go with the tables of the same names."""
        return {
            "nodes": Table({"name": self.names}, self.node_inputs(), ("supply",)),
            "arcs": document.arc_table(self.model, self.arc_inputs()),
            **side_constraints.input_tables(self.model),
        }

    def node_inputs(self) -> Columns:
        return inputs.of_nodes(self.model)

    def arc_inputs(self) -> Columns:
        return inputs.of_arcs(self.model.arcs)

    def full_tables(self) -> dict[str, Table]:
        """Every table for a person to explore, with the inputs beside the results, and no column that is None."""
        stated, flow = self.input_tables(), self.solution.flow
        tables = dict(stated) if flow is None else self.tables()
        if flow is not None and "arcs" in tables and self.model.arcs.has_costs and not self.is_equilibrium:
            paid = {"total_cost": self.model.arcs.cost_at(as_floats(flow))}
            tables["arcs"] = tables["arcs"]._replace(numbers=tables["arcs"].numbers | paid)
        nodes = self.model.nodes
        if flow is not None and (is_limited := (nodes.capacity < np.inf) | (nodes.fixed_cost != 0)).any():
            passing = {"throughput": np.where(is_limited, self.throughput(), np.nan)}
            tables["nodes"] = tables["nodes"]._replace(numbers=passing | tables["nodes"].numbers)
        for name, table in tables.items():
            numbers = (stated[name].numbers if name in stated else {}) | table.numbers
            tables[name] = table._replace(numbers={key: own for key, own in numbers.items() if own is not None})
        return tables

    def throughput(self) -> Numbers:
        """What each node's capacity limits: its inflow plus its own supply."""
        inflow = entering(self.model.arcs, np.asarray(self.solution.flow), len(self.names))
        return inflow + np.maximum(np.asarray(self.solution.supply), 0)

    def lists(self) -> dict[str, Any]:
        cut, cycle = self.solution.cut, self.solution.cycle

        def names(nodes: Indices) -> list[str]:
            return self.names[nodes[nodes < len(self.names)]].tolist()

        def arcs(links: Indices) -> list[int]:
            return links[links < len(self.model.arcs)].tolist()

        return {
            "cut": cut
            and {
                "nodes": names(cut.nodes),
                "sends": bool(cut.sends),
                "arcs": arcs(cut.links),
                "full_nodes": names(cut.full_nodes),
                "capacity": finite(cut.possible),
                "short": finite(cut.short) if self.solution.status == "infeasible" else None,
            },
            "cycle": cycle and {"nodes": names(cycle.nodes), "arcs": arcs(cycle.links), "cost": finite(cycle.cost)},
            **super().lists(),
        }

    def details(self) -> Details:
        if self.solution.flow is not None:
            yield from self._makeup_digest(self.solution.flow)
            yield from self.digests(self.solution.flow)
            yield from side_constraints.details(self.solution, self.is_rough)

    def _makeup_digest(self, flow: Numbers) -> Details:
        """Only where a few parts sum up many arcs. Naming each arc of a very large flow would take too long."""
        if 2 < (used := int(np.count_nonzero(flow))) <= _MOST_NAMED_ARCS and self.model.goal.kind != "flow":
            parts = self.makeup()
            if 1 < parts.size <= min(used // 2, _MOST_PARTS):
                heading = "total time is" if self.is_equilibrium else "made of"
                labels, amounts = {heading: parts.texts["part"].item}, parts.numbers["amount"]
                yield Digest(labels, {"amount": amounts}, np.arange(parts.size), is_rough=self.is_rough)

    def digests(self, flow: Numbers) -> Details:
        yield self.arc_digest(flow, self.model.arcs.upper)
        yield from self.node_digest()

    def arc_digest(self, flow: Numbers, capacity: Numbers | None) -> Digest:
        weight, what, stated = np.abs(as_floats(flow)), "largest flows", headed(self._stated_columns(flow, capacity))
        if self.sensitivity and np.nansum(self.sensitivity.shadow_price):
            weight, what = np.nan_to_num(self.sensitivity.shadow_price), "capacities that are worth most"
        remark = f"{np.count_nonzero(flow):,} arcs carry flow. These are the {what}."
        columns = {"flow": flow} | stated | headed(self.arc_columns())
        computed = {"cost", "marginal cost"} if self.is_rough else set()
        scales = self.scales() | dict.fromkeys({*stated, "gain"} - computed, 0.0)
        return Digest({"arc": self.model.link_name}, columns, leading_rows(weight), remark, self.is_rough, scales)

    def _stated_columns(self, flow: Numbers, capacity: Numbers | None) -> Columns:
        """The inputs that explain a flow. A cost that is nothing but the travel time is left to that column."""
        arcs, traffic, columns = self.model.with_tolls_in_costs.arcs, self.solution.traffic, {"capacity": capacity}
        if arcs.has_costs and not self.model.goal.counts_time:
            cost, time = _last_unit_cost(arcs, as_floats(flow)), traffic.time if traffic else None
            is_stepped = arcs.curves or len(arcs.segments) > 2 * np.count_nonzero(arcs.two_way & arcs.segmented)
            if time is None or not np.allclose(as_floats(cost), time, rtol=ROUGH, atol=0):
                columns["marginal_cost" if is_stepped and not arcs.laws else "cost"] = cost
        return columns | charges.stated(arcs, "fixed_cost", "vehicle_cost")

    def scales(self) -> dict[str, float]:
        """A column of differences may hold nothing but rounding error, so its scale is that of their terms."""
        potential, traffic = self.solution.potential, self.solution.traffic
        prices = [potential, traffic.time if traffic else None]
        scale = max((largest(column) for column in prices if column is not None), default=0)
        differences = "reduced cost", "marginal cost", "capacity worth", "cost from", "cost to", "capacity price"
        return dict.fromkeys((*differences, "delay") if scale else (), scale)

    def node_digest(self) -> Details:
        if self.shows_all or max(len(self.names), len(self.model.arcs)) <= document.MOST_ROWS:
            columns, rows = headed({"supply": None, **self.node_columns()}), np.arange(len(self.names))
            yield Digest({"node": self.names.item}, columns, rows, "", self.is_rough, self.scales())

    def picture(self) -> NetworkStyle | Project | SideConstraints | None:
        """What to draw: a network, a Gantt chart, or the variables."""
        return self.style() if len(self.names) else self.model.side

    def style(self) -> NetworkStyle:
        supply, traffic = self.solution.supply, self.solution.traffic
        return NetworkStyle(
            supply=self.model.nodes.supply if supply is None else supply,
            flow_dust=1e-9 * self.is_rough,
            loading=traffic.volume_capacity if traffic and self.model.arcs.has_times else None,
        )


def entering(links: Arcs, flow: Numbers, node_count: int) -> Numbers:
    """What the links bring to each node, whichever way they run."""
    is_ahead = flow > 0
    arriving = np.where(is_ahead, links.gained(flow), -flow)
    return sum_by(np.where(is_ahead, links.head, links.tail), arriving, node_count + 1)[:-1]


def _last_unit_cost(arcs: Arcs, flow: Floats) -> Numbers:
    """In the direction of the flow. For an arc that carries nothing, the cost of the first unit."""
    if not (arcs.curves or len(arcs.segments)):
        return arcs.cost
    inside = np.where(flow == 0, np.finfo(float).tiny, np.nextafter(flow, 0))
    with np.errstate(all="ignore"):
        return np.where((flow < 0) & arcs.two_way, -1, 1) * arcs.slope_at(inside)


def columns_of(result: object, *keys: str) -> Columns:
    """The attributes of a result that may be None."""
    return {key: None if result is None else getattr(result, key) for key in keys}


def certificate_text(solution: Solution) -> str:
    is_claim = solution.status == "feasible" or solution.certificate.startswith("feasible")
    is_proof = solution.verified and not is_claim
    return ("verified by " if is_proof or solution.cut or solution.cycle else "") + solution.certificate


def verdict_fields(solution: Solution) -> dict[str, Any]:
    return {
        "status": solution.status,
        **{key: finite(getattr(solution, key)) for key in ("objective", "bound", "gap")},
        **{key: getattr(solution, key) for key in ("verified", "backend", "method", "explanation")},
        "seconds": {stage: round(seconds, 6) for stage, seconds in solution.seconds.items()},
        "cost": finite(solution.cost),
        "certificate": solution.certificate,
        "statistics": {name.replace(" ", "_"): plain(value) for name, value in solution.statistics.items()},
        "notes": solution.notes,
    }
