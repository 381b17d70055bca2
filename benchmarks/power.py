"""The AC load flow against PYPOWER's Newton method, on the same data and to the same tolerance."""

from pathlib import Path

import numpy as np

import netdsl
from benchmarks.measuring import timed, timed_solve
from benchmarks.page import print_table

CASES = Path(__file__).parents[2] / "shared/data/matpower"


def pypower_case(model: netdsl.Model) -> dict:
    (buses, generators, lines), arcs = (model.grid.buses, model.grid.generators, model.grid.lines), model.arcs
    bus, gen, branch = np.zeros((len(buses.load), 13)), np.zeros((len(generators.bus), 21)), np.zeros((len(arcs), 13))
    kind = np.where(buses.in_service, 1 + model.operation.is_held + model.operation.is_slack, 4)
    bus[:, :6] = np.c_[np.arange(len(bus)), kind, buses.load.real, buses.load.imag, buses.shunt.real, buses.shunt.imag]
    bus[:, 7:9] = np.c_[buses.voltage, buses.angle]
    gen[:, :3], gen[:, 3:5] = np.c_[generators.bus, generators.power.real, generators.power.imag], [1e9, -1e9]
    gen[:, 5], gen[:, 7] = np.nan_to_num(generators.voltage, nan=1), generators.in_service
    branch[:, :5] = np.c_[arcs.tail, arcs.head, lines.impedance.real, lines.impedance.imag, lines.charging]
    branch[:, 8:11] = np.c_[lines.tap, lines.shift, lines.in_service]
    return {"version": "2", "baseMVA": model.grid.base_mva, "bus": bus, "gen": gen, "branch": branch}


def power(_seed: int) -> None:
    from pypower.api import ppoption, runpf

    def rows():
        for path in (CASES / f"{name}.m" for name in ("case300", "case1354pegase", "case9241pegase")):
            model = netdsl.load(path)
            (ours, solution), case = timed_solve(model), pypower_case(model)
            theirs, (result, converged) = timed(lambda case=case: runpf(case, ppoption(VERBOSE=0, OUT_ALL=0)))
            assert converged and np.abs(result["bus"][:, 7] - solution.power.voltage).max() < 1e-7
            yield [path.stem, ours, theirs, ours / theirs]

    if not CASES.is_dir():
        print("\nThe MATPOWER cases are not in ../shared/data.")
        return
    print_table("AC load flow", ["case", "netdsl", "PYPOWER", "ratio"], rows())
