"""All single outages of the MATPOWER cases: the whole command, from reading the file to writing JSON."""

import sys

from benchmarks.measuring import command
from benchmarks.page import print_table
from benchmarks.power import CASES

RUNS = [
    ("case118", "dc", "local"),
    ("case118", "dc", "factors"),
    ("case1354pegase", "ac", "factors"),
    ("case9241pegase", "dc", "factors"),
    ("case9241pegase", "ac", "factors"),
]


def outages(_seed: int) -> None:
    def rows():
        for case, loadflow, method in RUNS:
            options = ["--json", "--set", f"loadflow={loadflow}", "--method", method]
            seconds, megabytes = command(sys.executable, "-m", "netdsl", "outages", CASES / f"{case}.m", *options)
            yield [case, loadflow, method, seconds, round(megabytes)]

    if not CASES.is_dir():
        print("\nThe MATPOWER cases are not in ../shared/data.")
        return
    print_table("All single outages", ["case", "load flow", "method", "seconds", "peak MB"], rows())
