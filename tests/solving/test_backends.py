import re
import subprocess
import sys

import numpy as np
import pytest

import netdsl
from netdsl import conformance
from netdsl.backend import Answer, Backend, Prices
from netdsl.solving.discovery import choose, installed
from netdsl_native import methods as native
from tests.helpers import EXAMPLES, GALLERY, proved

METHODS = [(name, None) for name in installed()[0]] + [("native", m) for m in installed()[0]["native"].methods()]
FLEET_METHODS = [row.name for row in native.METHODS if "vehicles" in row.features]
GENERAL_METHODS = [row.name for row in native.METHODS if row.solves in (native.Solves.LINEAR, native.Solves.CONVEX)]

# These claim no optimum, which the suite asks for.
METHODS = [(backend, method) for backend, method in METHODS if method not in ("whole-vehicles", *FLEET_METHODS)]


@pytest.mark.parametrize(("backend", "method"), METHODS)
def test_conformance(backend, method):
    # Each method gets one batch of generated models.
    cases = [*conformance.CASES[:-12], conformance.CASES[-1 - METHODS.index((backend, method)) % 12]]
    refusals = [conformance.run(backend, case, method) for case in cases]
    assert refusals.count(None) >= (20 if method in (None, *GENERAL_METHODS) else 1)


class Idle(Backend):
    def solve(self, model, options):
        return Answer("optimal", "idle", np.zeros(len(model.links)), Prices(np.zeros(len(model.nodes))))


def test_conformance_fails_a_wrong_backend_and_skips_what_it_refuses():
    with pytest.raises(AssertionError, match="off balance"):
        conformance.run(Idle(), "parallel arcs")
    with pytest.raises(AssertionError, match="gap"):
        conformance.run(Idle(), "negative cycle")
    assert "piecewise costs" in conformance.run(Idle(), "segments")


def test_a_refusal_names_the_feature():
    with pytest.raises(netdsl.NetError, match="convex costs"):
        netdsl.solve(netdsl.load(EXAMPLES / "flows/quadratic.net"), "networkx")
    with pytest.raises(netdsl.NetError, match="did you mean native"):
        netdsl.solve(netdsl.load(EXAMPLES / "flows/quadratic.net"), "nativ")
    with pytest.raises(netdsl.NetError, match="did you mean mulvey"):
        netdsl.solve(netdsl.load(EXAMPLES / "flows/transshipment.net"), method="mulvy")


def test_auto_says_what_it_chose_and_why():
    notes = " ".join(proved(netdsl.load(EXAMPLES / "pitfalls/volume_discount.net")).notes)
    assert "auto chose pulp" in notes
    assert "falling slopes" in notes
    assert "MIP" in notes


def test_the_worked_plug_in_installs_and_a_broken_one_harms_nothing(tmp_path):
    install = ["pip", "install", "--quiet", "--no-index", "--no-deps", "--no-build-isolation", "--target", tmp_path]
    subprocess.run([sys.executable, "-m", *install, EXAMPLES / "plugin"], check=True)
    (tmp_path / "bad-1.dist-info").mkdir()
    (tmp_path / "bad-1.dist-info/METADATA").write_text("Name: bad\nVersion: 1\n")
    (tmp_path / "bad-1.dist-info/entry_points.txt").write_text("[netdsl.backends]\nbad = no:No\n")
    command = [sys.executable, "-m", "netdsl", "check", EXAMPLES / "flows/transshipment.net"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0
    assert re.search(r"\n  linprog +linprog +optimal .* verified", result.stdout)
    assert "fails to load" in result.stdout


def test_small_models_load_no_heavy_library():
    # Column generation needs SciPy, and so does the slack of tasks with lags.
    paths = [path for path in GALLERY if path.stem not in ("multicommodity", "network", "network_design", "lags")]
    native = [path for path in paths if choose(netdsl.load(path), "auto", None)[0] == "native"]
    script = (
        "import sys, netdsl.cli\n"
        "for file in sys.argv[1:]: assert netdsl.cli.main(['solve', file]) < 2\n"
        "assert not {'numba', 'scipy', 'pulp', 'networkx'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *native], check=True, capture_output=True)
