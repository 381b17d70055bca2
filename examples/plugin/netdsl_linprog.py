"""A backend for plain linear models, on SciPy's linprog."""

import numpy as np

from netdsl.backend import Answer, Backend, Prices


class LinprogBackend(Backend):
    summary = "SciPy's linprog"

    def solve(self, model, options):
        from scipy.optimize import linprog

        arcs, nodes = model.arcs, np.eye(len(model.nodes))
        balance = (nodes[arcs.tail] - nodes[arcs.head]).T
        result = linprog(arcs.cost, A_eq=balance, b_eq=model.nodes.supply, bounds=np.c_[arcs.lower, arcs.upper])
        if not result.success:
            return Answer("stopped", "linprog")
        return Answer("optimal", "linprog", flow=result.x, prices=Prices(result.eqlin.marginals))
