"""P-aux as the paper solves it for its bounds (5.1): as a MIP. Before that, the same program gives the relaxation."""

from __future__ import annotations

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, kron

from netdsl.backend import Routing
from netdsl.ir import Arcs
from netdsl.ir.numbers import Floats, as_floats
from netdsl.ir.rounding import settled
from netdsl_native.fleet.problem import Problem
from netdsl_native.fleet.program import Program
from netdsl_native.kernels import Runner

# The most pairs of a commodity and an arc for the LP and for the MIP, and the most coupled arcs for the MIP.
MOST_LP_FLOWS, _MOST_MIP_FLOWS, _MOST_MIP_COUPLINGS = 500_000, 3000, 80
# A MIP that is cut short still has a bound. The work is that of all MIPs together, some seconds, and of starting one.
_MOST_NODES, _MOST_WORK, _START_WORK = 200, 1e8, 3e6
# Its heuristics and restarts take most of the time of a small MIP, and do nothing for the bound.
_QUICK = {
    "mip_allow_restart": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


class Exact:
    """The columns are each commodity's load on each arc, and then the arcs' vehicles.

    Loads are in typical vehicle loads, and that of an unsplit trip in its own amount. Costs are in typical costs.
    """

    def __init__(self, problem: Problem, run: Runner) -> None:
        self.problem, self.unit, self.cost_unit = problem, problem.typical_load, problem.typical_cost
        self.program = Program(run, mip_max_nodes=_MOST_NODES, mip_rel_gap=1e-9, mip_abs_gap=0.0, **_QUICK)
        model, (count, arcs), bounds = problem.model, problem.load_cost.shape, problem.model.commodities.bounds
        self.is_unsplit = np.repeat(model.aggregated.is_unsplit & problem.supply.any(axis=1), arcs)
        self.scale = np.where(self.is_unsplit, np.repeat(problem.supply.max(axis=1), arcs), self.unit)
        self.most = np.where(model.aggregated.is_open.ravel(), np.inf, 0)
        self.program.add_columns(problem.load_cost.ravel() * self.scale / self.cost_unit, 0 * self.scale, self.most)
        self.program.add_columns(problem.vehicle_cost / self.cost_unit, problem.vehicle_lower, problem.vehicle_upper)

        total, coupled = kron(np.ones((1, count)), eye_array(arcs), "csr"), np.flatnonzero(problem.is_coupled)
        bound, owner = np.nonzero(bounds.commodity[:, None] == problem.owner)
        own = csr_array(
            (np.ones(len(bound)), (bound, owner * arcs + bounds.arc[bound])), (len(bounds.arc), count * arcs)
        )
        capacity = diags_array(np.where(problem.is_coupled, problem.carries, 0) / self.unit, format="csr")
        blocks = [
            [kron(eye_array(count), problem.incidence(problem.head)), None],
            [own, None],
            [total[coupled], -capacity[coupled]],
            [total, None],
            [None, problem.incidence(problem.vehicle_head)],
        ]
        supply, still, least = problem.supply.ravel(), np.zeros(problem.node_count), as_floats(model.arcs.lower)
        lower = [supply, np.where(bounds.lower > 0, bounds.lower, -np.inf), coupled - np.inf]
        lower += [np.where(least > 0, least, -np.inf), still]
        upper = [supply, bounds.upper, -problem.preload[coupled], problem.upper, still]
        self.row_ends = np.cumsum([len(part) for part in upper])
        matrix = block_array(blocks, format="csr") @ diags_array(np.append(self.scale / self.unit, np.ones(arcs)))
        self.program.add_rows(matrix.tocsr(), np.concatenate(lower) / self.unit, np.concatenate(upper) / self.unit)

    @property
    def is_affordable(self) -> bool:
        is_small = len(self.scale) <= _MOST_MIP_FLOWS and self.problem.is_coupled.sum() <= _MOST_MIP_COUPLINGS
        return bool(is_small and self.program.work < _MOST_WORK)

    def relaxation(self) -> tuple[Routing, float] | None:
        """The prices and the value of CFEMF*. It comes first: the vehicles' circulation then leaves the program."""
        problem, program, rate = self.problem, self.program, self.cost_unit / self.unit
        with program.within(program.run.options.seconds_left / 2):
            is_solved = program.solve_lp("solving the relaxation")
        duals, value, program.work = program.duals, program.objective * self.cost_unit, 0
        program.drop(np.arange(*self.row_ends[-2:]), np.zeros(0, dtype=np.intp))
        if not is_solved:
            return None
        potential, own, coupling, _, vehicle_potential = np.split(duals, self.row_ends[:-1])
        fare = np.zeros(len(problem.tail))
        fare[problem.is_coupled] = np.maximum(-coupling, 0) * rate
        prices = Routing(
            potential=potential.reshape(problem.supply.shape) * rate,
            surcharge=problem.model.commodities.bounds.cost - own * rate,
            fare=fare,
            vehicle_potential=vehicle_potential * self.cost_unit,
        )
        return prices, value

    def solve(self, charge: Floats) -> tuple[float, Floats | None]:
        """A lower bound on P-aux, which is its value unless the search is cut short; and the best loads found."""
        problem, program, flows = self.problem, self.program, len(self.scale)
        cost = np.append(problem.load_cost.ravel() * self.scale, charge) / self.cost_unit
        lower = np.append(np.zeros(flows), problem.vehicle_lower)
        upper = np.append(np.where(self.is_unsplit, np.minimum(self.most, 1), self.most), problem.most_vehicles())
        is_integer = np.append(self.is_unsplit, np.ones(len(charge), dtype=bool))
        program.set_columns(cost, lower, upper, is_integer)
        bound = program.solve_mip("solving P-aux") * self.cost_unit
        program.work += _START_WORK
        if (values := program.values) is None:
            return bound, None
        # With the integers fixed, the simplex gives loads that fit them to the last digits.
        lower[is_integer] = upper[is_integer] = np.rint(values[is_integer])
        program.set_columns(cost, lower, upper, np.zeros(len(cost), dtype=bool))
        if not program.solve_lp("solving P-aux") or (values := program.values) is None:
            return bound, None
        loads = np.where(values[:flows] > 1e-13, values[:flows] * self.scale, 0).reshape(problem.load_cost.shape)
        arcs = Arcs.between(*problem.ends)
        return bound, np.array([settled(supply, arcs, row) for supply, row in zip(problem.supply, loads)])
