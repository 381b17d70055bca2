"""Prints the tables of docs/benchmarks.md. Every peer's objective is checked against ours."""

import argparse
import os

from benchmarks import (
    applications,
    browsing,
    commodities,
    convex,
    cuts,
    dense,
    design,
    fleet,
    flows,
    gains,
    maximum_flows,
    mutants,
    outages,
    page,
    power,
    projects,
    thesis,
    traffic,
    validated_peers,
    waiting,
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", help="which to run; by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--write", action="store_true", help="put the tables into docs/benchmarks.md")
    arguments = parser.parse_args()
    every = {
        "memory": waiting.memory,
        "outages": outages.outages,
        "reading": waiting.reading,
        "first-runs": waiting.first_runs,
        "growth": waiting.growth,
        "browsing": browsing.browsing,
        "shapes": applications.shapes_of_applications,
        "dimacs": applications.dimacs_files,
        "linear": flows.linear,
        "dense": dense.dense,
        "general-solvers": flows.general_solvers,
        "piecewise": flows.piecewise,
        "convex": convex.random_families,
        "convex-shapes": convex.curved_shapes,
        "gains": gains.gains,
        "maximum-flow": maximum_flows.maximum_flow,
        "reoptimisation": flows.reoptimisation,
        "traffic": traffic.traffic,
        "commodities": commodities.commodities,
        "design": design.design,
        "projects": projects.projects,
        "fleet": fleet.fleet,
        "power": power.power,
        "cuts": cuts.cuts,
        "mutation": mutants.mutation,
        "validated-peers": validated_peers.validated_peers,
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
            if arguments.write:
                page.write_printed_tables()
