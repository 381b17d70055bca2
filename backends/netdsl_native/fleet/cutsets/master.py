"""The LP over paths and vehicles, to which paths and cuts are added in turn."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, hstack, vstack

from netdsl.ir.commodities import CutPrices
from netdsl.ir.numbers import Floats, Indices, Mask
from netdsl_native.fleet.cutsets.demands import Demands, Priced
from netdsl_native.fleet.cutsets.separation import Cuts, Separation
from netdsl_native.fleet.problem import Problem
from netdsl_native.fleet.program import Program
from netdsl_native.kernels import Runner

# Beyond so many pairs of a demand or an arc with an arc, the tables would take too much memory.
_MOST_CELLS = 3_000_000
_CUTS_AT_ONCE = 200
# Paths are added until they could gain no more than this share of what the last cuts did.
_SETTLED = 0.3
# It ends when so many rounds in a row have each added no more than a share of the cuts' gain and of the bound.
_PATIENCE, _LEAST_GAIN, _LEAST_RISE = 3, 0.004, 2e-4
_MOST_IDLE_ROUNDS = 2
_NOISE = 1e-9
# A cell of pricing or of separation takes about as long as this much of the program's work.
_CELL_WORK, _LEAST_PRICINGS = 30, 30


class Rows(NamedTuple):
    """Each says that `load @ the flow of its demands - vehicle @ the vehicles <= most`."""

    demands: Mask
    load: csr_array
    vehicle: csr_array
    most: Floats

    def take(self, rows: Indices) -> Rows:
        return Rows._make(column[rows] for column in self)

    def joined(self, other: Rows) -> Rows:
        load, vehicle = (vstack(both, "csr") for both in ((self.load, other.load), (self.vehicle, other.vehicle)))
        return Rows(np.vstack([self.demands, other.demands]), load, vehicle, np.append(self.most, other.most))


def is_within_reach(problem: Problem, work: float) -> bool:
    """Whether there is anything to cut, and this much work would get as far as the first cuts."""
    sinks, carriers = int((problem.supply < 0).sum()), int((problem.is_coupled & (problem.carries > 0)).sum())
    cells = max(sinks, carriers, problem.node_count) * len(problem.tail)
    return bool(sinks and carriers and cells <= min(_MOST_CELLS, work / (_LEAST_PRICINGS * _CELL_WORK)))


class Master:
    """Its columns are the vehicles, a dear way out for each demand, and then the shares of paths and of cycles.

    Its rows are the demands, the circulation, and then the `rows`: first the model's limits, then the `cuts`.
    """

    def __init__(self, problem: Problem, run: Runner) -> None:
        self.problem, self.run, self.demands = problem, run, Demands(problem)
        self.program, demands = Program(run, presolve="off"), self.demands
        self.random = np.random.default_rng(run.options.seed)
        self.bound, self.rounds = -np.inf, 0
        self.certificate: CutPrices | None = None
        count, arcs, nodes = len(demands), len(problem.tail), problem.node_count
        self.links, self.demand, self.idle = csr_array((0, len(demands.tail))), np.zeros(0, np.intp), np.zeros(0)
        self.cuts = Cuts(np.zeros((0, count), bool), np.zeros((0, arcs), bool), np.zeros((0, nodes), bool), np.zeros(0))
        self.cut_idle = np.zeros(0)

        self.vehicle_cost = problem.vehicle_cost / demands.cost_unit
        fleet = 1 + (demands.amount.sum() / demands.roads.carries[demands.roads.carries > 0].min())
        everywhere = demands.amount * np.where(demands.cost < np.inf, demands.cost, 0).sum(axis=1)
        way_out = 1 + everywhere + (1 + fleet * demands.amount / demands.amount.sum()) * self.vehicle_cost.sum()
        self.program.add_columns(self.vehicle_cost, problem.vehicle_lower, problem.vehicle_upper)
        self.program.add_columns(way_out, np.zeros(count), np.full(count, np.inf))
        served = hstack([csr_array((count, arcs)), eye_array(count)], "csr")
        self.program.add_rows(served, np.ones(count), np.ones(count))
        self.program.add_rows(problem.incidence(problem.vehicle_head), np.zeros(nodes), np.zeros(nodes))
        self.rows = self._limits()
        self._add_to_program(self.rows)

    def tighten(self, fare: Floats, cost: float, most_work: float) -> None:
        """Raises the `bound`, at most to the cost of a plan. The first paths are the shortest at these fares."""
        demands, program = self.demands, self.program
        fare = np.pad(fare * demands.unit / demands.cost_unit, (0, len(demands.sources)))
        self._add_paths(demands.shortest(demands.cost + fare, self.run), np.ones(len(demands), dtype=bool))
        values, idle_rounds = list[float](), 0
        while program.solve_lp("raising the bound", most_work) and (shares := program.values) is not None:
            value, duals = program.objective * demands.cost_unit, program.duals
            priced, is_gaining, bound = self._price(duals)
            if cost - self.bound <= self.run.options.tolerance * max(1, value) / 2:
                return
            is_last = idle_rounds >= _PATIENCE
            allowance = 0 if is_last else _SETTLED * (value - values[-1] if values else 1e-2 * value)
            if is_gaining.any() and value - bound > allowance:
                self._add_paths(priced, is_gaining)
            elif is_last:
                return
            else:
                is_idle = values and value - values[-1] <= _LEAST_GAIN * (value - values[0]) + _LEAST_RISE * value
                idle_rounds = idle_rounds + 1 if is_idle else 0
                values.append(value)
                self._cut(shares, duals)

    def _cut(self, shares: Floats, duals: Floats) -> None:
        """Adds violated cuts, and drops the cuts and the paths that have long been of no use."""
        demands, arcs = self.demands, len(self.vehicle_cost)
        first_path, first_cut = arcs + len(demands), len(duals) - len(self.cut_idle)
        vehicles, share, path = shares[:arcs], shares[first_path:], np.arange(len(self.demand))
        amounts = csr_array((share * demands.amount[self.demand], (self.demand, path)), (len(demands), len(path)))
        separation = Separation(demands, (amounts @ self.links)[:, :arcs], vehicles, self.random)
        found = separation.violated(self.cuts, _CUTS_AT_ONCE)
        self.program.work += _CELL_WORK * 1000 * (len(separation.used) + len(demands))

        is_basic = self.program.is_basic
        self.idle = (self.idle + 1) * ~is_basic[first_path : len(shares)]
        self.cut_idle = (self.cut_idle + 1) * is_basic[len(shares) + first_cut :]
        has_path, has_cut = self.idle <= _MOST_IDLE_ROUNDS, self.cut_idle <= _MOST_IDLE_ROUNDS
        self.program.drop(first_cut + np.flatnonzero(~has_cut), first_path + np.flatnonzero(~has_path))
        self.links, self.demand, self.idle = self.links[has_path], self.demand[has_path], self.idle[has_path]
        self.rows = self.rows.take(np.flatnonzero(np.append(np.ones(len(self.rows.most) - len(has_cut)), has_cut)))

        vehicle, most, _ = found.rounded(demands.roads, demands.amount)
        load = csr_array(found.arcs).astype(float) - csr_array(demands.roads.entering(~found.nodes))
        load.resize(len(most), len(demands.tail))
        self._add_to_program(rows := Rows(found.demands, load, vehicle, most))
        self.rows, self.cuts = self.rows.joined(rows), self.cuts.take(has_cut).joined(found)
        self.cut_idle, self.rounds = np.append(self.cut_idle[has_cut], 0 * most), self.rounds + 1

    def _limits(self) -> Rows:
        """The couplings, the arcs' capacities, the commodities' own, and the supplies of those with several sources."""
        problem, demands, bounds = self.problem, self.demands, self.problem.model.commodities.bounds
        self.coupled, self.limited = np.flatnonzero(problem.is_coupled), np.flatnonzero(problem.upper < np.inf)
        self.owned, supply = np.flatnonzero(bounds.upper < np.inf), problem.supply[:, demands.sources]
        supplier, source = np.nonzero((supply > 0) & ((supply > 0).sum(axis=1) > 1)[:, None])
        link = np.concatenate([self.coupled, self.limited, bounds.arc[self.owned], len(problem.tail) + source])
        members = [
            np.ones((len(self.coupled) + len(self.limited), len(demands)), dtype=bool),
            bounds.commodity[self.owned, None] == problem.owner[demands.commodity],
            supplier[:, None] == demands.commodity,
        ]
        most = -problem.preload[self.coupled], problem.upper[self.limited], bounds.upper[self.owned]
        vehicle = diags_array(demands.roads.carries, format="csr")[self.coupled]
        vehicle.resize(len(link), len(problem.tail))
        load = eye_array(len(demands.tail), format="csr")[link]
        return Rows(np.vstack(members), load, vehicle, np.concatenate([*most, supply[supplier, source]]) / demands.unit)

    def _entries(self, rows: Rows, links: csr_array, demand: Indices) -> csr_array:
        """Of these paths in these rows."""
        entries = rows.load @ links.T
        row, whose = entries.tocoo().row, demand[entries.indices]
        entries.data *= rows.demands[row, whose] * self.demands.amount[whose]
        entries.eliminate_zeros()
        return entries

    def _add_to_program(self, rows: Rows) -> None:
        parts = -rows.vehicle, csr_array(rows.demands.shape), self._entries(rows, self.links, self.demand)
        self.program.add_rows(hstack(parts, "csr"), rows.most - np.inf, rows.most)

    def _add_paths(self, priced: Priced, is_wanted: Mask) -> None:
        demands, demand = self.demands, np.flatnonzero(is_wanted & (np.diff(priced.links.indptr) > 0))
        links, count = priced.links[demand], len(demand)
        path = links.tocoo().row
        cost = np.bincount(path, demands.cost[demand[path], links.indices], count) * demands.amount[demand]
        shape = count, len(demands) + self.problem.node_count
        serves = csr_array((1.0 - priced.is_cycle[demand], (np.arange(count), demand)), shape)
        entries = hstack([serves, self._entries(self.rows, links, demand).T.tocsr()], "csr")
        self.program.add_columns(cost, np.zeros(count), np.full(count, np.inf), entries)
        self.links, self.demand = vstack([self.links, links], "csr"), np.append(self.demand, demand)
        self.idle = np.append(self.idle, np.zeros(count))

    def _price(self, duals: Floats) -> tuple[Priced, Mask, float]:
        """Each demand's best path, whether that beats those at hand, and the Lagrangian bound, kept if it is best."""
        problem, demands, rows = self.problem, self.demands, self.rows
        paid, potential, price = np.split(duals, np.cumsum([len(demands), problem.node_count]))
        price = np.maximum(-price, 0)
        active = np.flatnonzero(price)
        length = demands.cost + (rows.load[active].T @ (rows.demands[active] * price[active, None])).T
        priced = demands.shortest(np.ascontiguousarray(length), self.run)
        self.program.work += _CELL_WORK * length.size
        shortest = demands.amount * priced.distance[np.arange(len(demands)), demands.sink]
        is_gaining = priced.is_cycle | (shortest < paid - _NOISE * (1 + np.abs(paid)))

        # Where labels have not settled, a link can gain at most its reduced length on the whole demand.
        cyclic, distance = np.flatnonzero(priced.is_cycle), priced.distance
        with np.errstate(invalid="ignore"):
            reduced = length[cyclic] + distance[cyclic][:, demands.tail] - distance[cyclic][:, demands.head]
        gain = (demands.amount[cyclic, None] * np.fmin(reduced, 0)).sum()
        net = self.vehicle_cost - price @ rows.vehicle - potential[problem.tail] + potential[problem.vehicle_head]
        vehicles = np.where((net < 0) & (problem.vehicle_upper < np.inf), problem.vehicle_upper, problem.vehicle_lower)
        bound = float(shortest.sum() + gain + (net * vehicles).sum() - (price * rows.most).sum()) * demands.cost_unit
        if self.bound < bound < np.inf:
            self.bound, self.certificate = bound, self._certificate(price, distance[:, :-1], potential)
        return priced, is_gaining, bound

    def _certificate(self, price: Floats, distance: Floats, potential: Floats) -> CutPrices:
        demands, rate = self.demands, self.demands.cost_unit / self.demands.unit
        fare, toll = np.zeros((2, len(self.vehicle_cost)))
        surcharge = np.zeros(len(self.problem.model.commodities.bounds.arc))
        ends = np.cumsum([len(self.coupled), len(self.limited), len(self.owned)])
        fare[self.coupled], toll[self.limited], surcharge[self.owned], _ = np.split(price * rate, ends)
        multiplier = price[len(price) - len(self.cut_idle) :] * rate
        members, arcs, nodes, divisor = self.cuts.take(multiplier > 0)
        prices = multiplier[multiplier > 0], distance * rate, fare, toll, surcharge, potential * demands.cost_unit
        return CutPrices(members, arcs, nodes, divisor * demands.unit, *prices)
