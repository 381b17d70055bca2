"""The heuristics for vehicles, against optima that HiGHS proves and against its best in a fixed time."""

import statistics

import netdsl
from benchmarks.measuring import instance_file
from benchmarks.page import print_table

ROW_SECONDS, FREIGHT_SECONDS, HIGHS_SECONDS = 3, 10, 100
# Of the twelve rows with seed 1. Proving them again takes HiGHS over two minutes.
OPTIMA = [
    10.993108, 16.528237, 28.796, 18.661063, 24.778945, 37.654476,
    27.659546, 35.854169, 53.084309, 21.121389, 26.002894, 30.109912,
]  # fmt: skip


def _instance(family: str, size: int, seed: int) -> netdsl.Model:
    with instance_file(family, size, seed) as path:
        return netdsl.load(path)


def _solved(model: netdsl.Model, method: str, seconds: float) -> netdsl.Solution:
    solution = netdsl.solve(model, "native", method, time_limit=seconds)
    assert solution.verified and solution.objective is not None, solution.explanation
    return solution


def _least(model: netdsl.Model) -> tuple[float, str]:
    """The optimum; or, if HiGHS cannot prove one in time, its bound and a mark."""
    solution = netdsl.solve(model, "pulp", time_limit=HIGHS_SECONDS)
    return (solution.objective, "") if solution.status == "optimal" else (solution.bound, " (bound)")


def _paper_rows(seed: int):
    excesses = []
    for row, known in enumerate(OPTIMA, 1):
        model = _instance("fleet", row, seed)
        least, mark = (known, "") if seed == 1 else _least(model)
        ours, theirs = (_solved(model, method, ROW_SECONDS) for method in ("tours", "dme"))
        excesses.append([solution.objective / least - 1 for solution in (ours, theirs)])
        assert min(excesses[-1]) > -1e-6 and ours.bound <= least * (1 + 1e-6)
        cells = (f"{abs(excess):.2%}" for excess in excesses[-1])
        yield [row, len(model.nodes), len(model.arcs), f"{least:.4f}{mark}", *cells, f"{ours.bound:.4f}"]
    for name, summary in (("mean", statistics.mean), ("worst", max)):
        yield [name, "", "", "", *(f"{summary(column):.2%}" for column in zip(*excesses)), ""]


def _freight_rows(seed: int):
    model = _instance("freight", 98, seed)
    for name, solution in (
        ("tours", _solved(model, "tours", FREIGHT_SECONDS)),
        ("dme", _solved(model, "dme", FREIGHT_SECONDS)),
        ("HiGHS", netdsl.solve(model, "pulp", time_limit=HIGHS_SECONDS)),
    ):
        figures = ("none" if value is None else round(value) for value in (solution.objective, solution.bound))
        yield [name, solution.seconds["solve"], *figures]


def fleet(seed: int) -> None:
    for method in ("tours", "dme"):
        netdsl.solve(_instance("fleet", 7, seed), "native", method)  # Compiles the kernels.
    headings = ["row", "nodes", "arcs", "optimum", "tours", "dme", "bound of tours"]
    print_table("Cost above the optimum", headings, _paper_rows(seed))
    headings = ["method", "seconds", "cost", "bound"]
    print_table("Less than truckload", headings, _freight_rows(seed))
