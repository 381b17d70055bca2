"""Fixed charges and least lots: a binary for each arc and node that may close, and rows that tie the flows to it."""

from __future__ import annotations

import numpy as np

from netdsl.ir import CommodityModel
from netdsl.ir.charges import Used
from netdsl.ir.linear import Linear, Quantity
from netdsl.ir.numbers import Floats, Indices, Numbers, as_floats, is_integral
from netdsl.linear.formulation import Formulation
from netdsl.linear.gates import Gates
from netdsl.linear.program import Program, net_outflow
from netdsl.linear.reach import reach
from netdsl_grammar import Diagnostic, NetError

# To a solver, a limit beyond this is none.
_NO_LIMIT = 1e19
# Beyond this many, the rows for single commodities cost a solver more than they save it.
_MOST_STRONG_ROWS = 300_000
# Those for single trips need columns too, and stop paying much sooner.
_MOST_ROUTED = 5_000


class Charges:
    """`of_arc` and `of_node` have the column of each one's switch, or -1. Without branching, no switch binds a flow.

    `columns` and `rows` are what the charges add to the program, but for the routes of single trips.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, model, builder = formulation, formulation.model, formulation.builder
        (arcs, nodes), names, branches = model.switches, model.nodes.names, formulation.branches
        supply = model.aggregated.supply if isinstance(model, CommodityModel) else model.nodes.supply[None]
        must_open = (supply != 0).any(axis=0)[nodes]
        of_arcs = builder.columns(len(arcs), lambda at: f"used({formulation.link_name(arcs[at])})", 0, 1, branches)
        of_nodes = builder.columns(len(nodes), lambda at: f"used({names[nodes[at]]})", must_open, 1, branches)
        builder.minimize(of_arcs.times(as_floats(model.arcs.fixed_cost)[arcs]))
        builder.minimize(of_nodes.times(model.nodes.fixed_cost[nodes]))
        self.of_arc, self.of_node = np.full(len(model.arcs), -1), np.full(len(names) + 1, -1)
        self.of_arc[arcs], self.of_node[nodes] = of_arcs.index, of_nodes.index
        self.columns, self.rows = np.append(of_arcs.index, of_nodes.index), np.zeros(0, dtype=np.intp)
        self.of_arc = self.of_arc[model.arcs.first_way]
        formulation.quantities[Quantity.ARC_USED] = _columns(self.of_arc)
        formulation.quantities[Quantity.NODE_USED] = _columns(self.of_node)

    def used(self, values: Floats, flow: Numbers) -> Used:
        switches = self.of_arc, self.of_node[:-1]
        needed = self.formulation.model.needed_by(flow)
        return Used(*(np.where(switch >= 0, values[switch] > 0.5, own) for switch, own in zip(switches, needed)))

    def add_gates(self) -> Gates:
        """A closed node takes nothing in and so gives nothing out, which is why it gates all links that touch it."""
        formulation, model, builder = self.formulation, self.formulation.model, self.formulation.builder
        links, flow, program = model.links, formulation.flow.index, builder.program()
        lower, upper = reach(formulation, program)
        own = np.append(self.of_arc, np.full(len(model.exchanges), -1))
        switches = np.array([own, self.of_node[links.tail], self.of_node[links.head]])
        which, link = np.nonzero(switches >= 0)
        most = np.array([upper[flow], -lower[flow]])
        for unlimited in link[most[:, link].max(axis=0) > _NO_LIMIT][:1]:
            raise self._needs_a_capacity(int(unlimited))
        switch, most = switches[which, link], _tidied(most, program)
        parts = [self._lots(most)]
        for way, (sign, runs) in enumerate(((1.0, links.upper[link] > 0), (-1.0, links.lower[link] < 0))):
            parts.append((flow[link[runs]], np.full(runs.sum(), sign), switch[runs], most[way, link[runs]]))
        parts.append(self._node_capacities(most[0]))
        self.columns = np.append(self.columns, np.arange(len(program.cost), builder.width))
        first_implied = builder.height
        if isinstance(model, CommodityModel):
            parts.append(self._single_trips(model, switches, most[0]))
            arc, loads = np.nonzero(model.aggregated.is_open)[1], formulation.loads.index
            limit = _tidied(upper[loads], program)
            which, load = np.nonzero((switches[:, arc] >= 0) & (limit < 0.999 * most[0, arc]))
            if len(load) <= _MOST_STRONG_ROWS:
                parts.append((loads[load], np.ones(len(load)), switches[which, arc[load]], limit[load]))
        column, signs, switch, limit = map(np.concatenate, zip(*parts))
        names = list[str]()

        def name(at: int) -> str:
            names.extend(() if names else builder.column_names())
            return f"gate({names[column[at]]}, {names[switch[at]]})"

        rows = builder.rows(_columns(column).times(signs).minus(_columns(switch).times(limit)), name)
        self.rows = np.append(np.arange(len(program.limit), first_implied), rows)
        return Gates(column, signs, switch, limit, rows, np.arange(first_implied, builder.height - len(rows)))

    def _single_trips(
        self, model: CommodityModel, switches: Indices, most: Floats
    ) -> tuple[Indices, Floats, Indices, Floats]:
        """Trips that share their origin's loads get routes of their own within them, to be gated by their amounts."""
        builder, aggregated, trips = self.formulation.builder, model.aggregated, model.commodities.trips
        moves, names, arcs = (trips.amount > 0) & (trips.origin != trips.destination), model.nodes.names, model.arcs
        chosen = np.flatnonzero(moves & (np.bincount(aggregated.of_trip, moves)[aggregated.of_trip] > 1))
        chosen = chosen[: 0 if len(chosen) * len(arcs) > _MOST_ROUTED else None]
        origin, destination, amount = trips.origin[chosen], trips.destination[chosen], trips.amount[chosen]
        is_useful = (arcs.head != origin[:, None]) & (arcs.tail != destination[:, None])
        trip, arc = np.nonzero(aggregated.is_open[aggregated.of_trip[chosen]] & is_useful)

        def trip_name(at: int) -> str:
            return f"{names[origin[at]]} to {names[destination[at]]}"

        routed = builder.columns(
            len(arc),
            lambda at: f"routed({self.formulation.link_name(arc[at])}, {trip_name(trip[at])})",
            0,
            amount[trip],
        )
        supply, first = np.zeros((len(chosen), len(names))), trip * len(names)
        supply[np.arange(len(chosen)), origin], supply[np.arange(len(chosen)), destination] = amount, -amount
        outflow = net_outflow(routed, first + arcs.tail[arc], first + arcs.head[arc], supply.size)
        builder.equations(
            outflow.minus(Linear.fixed(supply.ravel())),
            lambda at: f"route({names[at % len(names)]}, {trip_name(at // len(names))})",
        )
        position = (np.cumsum(aggregated.is_open) - 1)[aggregated.of_trip[chosen][trip] * len(arcs) + arc]
        load = np.flatnonzero(np.isin(np.nonzero(aggregated.is_open)[0], aggregated.of_trip[chosen]))
        excess = routed.summed(position, len(self.formulation.loads)).minus(self.formulation.loads).take(load)
        # Where nothing else need move, the routes are all of the loads, and a solver's presolve takes those out.
        is_forced = arcs.lower.any() or model.commodities.bounds.lower.any() or len(model.exchanges)
        builder.rows(excess, "routes({})".format, bool(not is_forced and self.formulation.most_flow() < np.inf))
        which, gated = np.nonzero((switches[:, arc] >= 0) & (amount[trip] < most[arc]))
        return routed.index[gated], np.ones(len(gated)), switches[which, arc[gated]], amount[trip[gated]]

    def _lots(self, most: Floats) -> tuple[Indices, Floats, Indices, Floats]:
        """Where flow may run either way, each way has a binary of its own. Only commodities can go both at once."""
        formulation, model, builder = self.formulation, self.formulation.model, self.formulation.builder
        arcs, flow, name = model.arcs, formulation.flow, formulation.link_name
        lot, first = as_floats(arcs.lower_if_used), arcs.first_way
        is_paired = np.bincount(first, minlength=len(arcs))[first] > 1
        plain = np.flatnonzero((lot > 0) & ~is_paired & (arcs.lower >= 0))
        short = _columns(self.of_arc[plain]).times(lot[plain]).minus(flow.take(plain))
        builder.rows(short, lambda at: f"lot({name(plain[at])})")

        paired, signed = (
            np.flatnonzero((lot > 0) & is_paired),
            np.flatnonzero((lot > 0) & ~is_paired & (arcs.lower < 0)),
        )
        arc, way = np.concatenate([paired, signed, signed]), np.repeat([0, 1], [len(paired) + len(signed), len(signed)])

        def way_name(at: int) -> str:
            return f"{name(arc[at])}, {'back' if way[at] or first[arc[at]] != arc[at] else 'ahead'}"

        carried = builder.columns(len(arc), lambda at: f"carried({way_name(at)})")
        runs = builder.columns(len(arc), lambda at: f"runs({way_name(at)})", 0, 1, True)
        builder.rows(runs.times(lot[arc]).minus(carried), lambda at: f"lot({way_name(at)})")
        split, owner = np.unique(arc, return_inverse=True)
        net = carried.times(1.0 - 2 * way).summed(owner, len(split))
        builder.equations(net.minus(flow.take(split)), lambda at: f"ways({name(split[at])})")
        link, owner = np.unique(first[arc], return_inverse=True)
        idle = _columns(self.of_arc[link]).minus(runs.summed(owner, len(link)))
        builder.rows(idle, lambda at: f"some_way({name(link[at])})", not isinstance(model, CommodityModel))
        return carried.index, np.ones(len(arc)), runs.index, most[way, arc]

    def _node_capacities(self, most: Floats) -> tuple[Indices, Floats, Indices, Floats]:
        """A node that is partly open has only that part of its capacity."""
        formulation, model = self.formulation, self.formulation.model
        links, capacity, names = model.links, as_floats(model.nodes.capacity), model.nodes.names
        link = np.flatnonzero((self.of_node[links.head] >= 0) & (links.lower >= 0))
        load = links.gain * (model.link_pce if isinstance(model, CommodityModel) else 1)
        possible = np.bincount(links.head[link], (load * most)[link], len(names))
        nodes = np.flatnonzero(capacity < possible)
        entering = formulation.flow.take(link).times(load[link]).summed(links.head[link], len(names)).take(nodes)
        through = formulation.builder.columns(len(nodes), lambda at: f"through({names[nodes[at]]})")
        formulation.builder.rows(entering.minus(through), lambda at: f"passes({names[nodes[at]]})")
        return through.index, np.ones(len(nodes)), self.of_node[nodes], capacity[nodes]

    def _needs_a_capacity(self, link: int) -> NetError:
        model, place = self.formulation.model, None
        links, subject = model.links, f"on {model.link_name(link)}"
        if link >= len(model.arcs) or self.of_arc[link] < 0:
            node = int(links.head[link] if self.of_node[links.head[link]] >= 0 else links.tail[link])
            subject, place = f"through node {model.nodes.names[node]}", model.nodes.charged_at.get(node)
            link = int(np.argmax((links.tail == node) | (links.head == node)))
        if place is None and (own := links.place[link]):
            place = own if own.table else own._replace(line=own.line + int(links.row[link]))
        file, line = place[:2] if place else (next(iter(model.files), None), None)
        message = f"netdsl can prove no limit on the flow {subject}, and needs one to open or close it"
        return NetError(Diagnostic(message, "give it a capacity", file, line))


def _columns(index: Indices) -> Linear:
    return Linear.of(Quantity.VARIABLE, index)


def _tidied(most: Floats, program: Program) -> Floats:
    """The bounds without their margin for rounding if the data are whole numbers, and with none that is mere dust."""
    amounts = np.abs(np.concatenate([program.limit, program.lower, program.upper]))
    amounts, most = amounts[(amounts > 0) & (amounts < np.inf)], np.clip(most, 0, _NO_LIMIT)
    if is_integral(amounts) and (np.abs(program.matrix.data) == 1).all():
        most = np.where(
            np.abs(most - np.rint(most)) < 1e-11 * np.minimum(np.maximum(most, 1), 1e8), np.rint(most), most
        )
    return np.where(most > 0, np.maximum(most, amounts.min(initial=1)), 0)
