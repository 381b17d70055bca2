"""Prints the tables of docs/benchmarks.md. Every peer's objective is checked against ours."""

import argparse
import os
from functools import partial

from benchmarks import cuts, fleet, outages, power, projects, suites, thesis, traffic

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help="which to run; by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--quick", action="store_true", help="leave out networkx and the LP")
    arguments = parser.parse_args()
    # Memory goes first: a child process starts with its parent's peak.
    every = {
        "memory": suites.memory,
        "outages": outages.outages,
        "reading": suites.reading,
        "linear": partial(suites.linear, slow_peers=not arguments.quick),
        "piecewise": suites.piecewise,
        "convex": suites.convex,
        "maximum-flow": suites.maximum_flow,
        "reoptimisation": suites.reoptimisation,
        "traffic": traffic.traffic,
        "projects": projects.projects,
        "fleet": fleet.fleet,
        "power": power.power,
        "cuts": cuts.cuts,
        "pricing-rules": thesis.pricing_rules,
        "combined-pivots": thesis.combined_pivots,
    }
    if unknown := set(arguments.suites) - set(every):
        parser.error(f"there is no suite {unknown.pop()}; there are {', '.join(every)}")
    for name, suite in every.items():
        if name in arguments.suites or not arguments.suites:
            if suite in (thesis.pricing_rules, thesis.combined_pivots):
                # Their models are small, and would otherwise be interpreted.
                os.environ["NETDSL_KERNELS"] = "compiled"
            suite(arguments.seed)
