"""LP and MPS files, as HiGHS and GLPK read them, against netdsl's verified objective."""

import re
import shutil
import subprocess
from functools import cache
from random import Random

import highspy
import numpy as np
import pytest

import netdsl
from tests import random_models
from tests.helpers import EXAMPLES, ROOT, proved
from tests.typed_models import Scale, Writer


def read_by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    return highs


def by_highs(path):
    """The optimum, or None if there is none."""
    highs = read_by_highs(path)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def by_glpk(path):
    result = path.with_suffix(".txt")
    command = ["glpsol", "--lp" if path.suffix == ".lp" else "--freemps", path, "-w", result]
    # Beside a cost of 1e30, GLPK tells small costs apart only in exact arithmetic.
    command += ["--exact"] if "1e+30" in path.read_text() else []
    log = subprocess.run(command, capture_output=True, text=True, timeout=60, check=True).stdout
    assert not re.search(r"warning|incorrect|non-integer", log, re.IGNORECASE), log
    _, _, _, _, *status, objective = re.search(r"(?m)^s .*", result.read_text())[0].split()
    return float(objective) if status in (["f", "f"], ["o"]) else None


solved, loaded = cache(proved), cache(netdsl.load)
needs_glpk = pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK's glpsol is not installed")


@pytest.fixture(params=[by_highs, pytest.param(by_glpk, marks=needs_glpk)])
def assert_same_optimum(request, tmp_path):
    def check(model):
        solution = solved(model)
        for path in (tmp_path / "m.lp", tmp_path / "m.mps"):
            notes = netdsl.save(solution.model, path)
            found, sign = request.param(path), -1 if any("is minus the" in note for note in notes) else 1
            if solution.status == "optimal":
                assert found == pytest.approx(sign * (solution.objective or 0), rel=1e-7, abs=1e-7)
            elif solution.status == "infeasible" or not any(re.search("hides|left out", note) for note in notes):
                assert found is None

    return check


def is_linear(model):
    is_curved = model.links.curves and model.goal.kind == "cost"
    return not (is_curved or model.goal.kind == "on_time" or "AC load flow" in model.features)


def check_folder(folder, assert_same_optimum, tmp_path):
    models = list(map(loaded, sorted(folder.rglob("*.net"))))
    assert sum(map(is_linear, models)) > 10
    for model in models:
        if is_linear(model):
            assert_same_optimum(model)
        else:
            with pytest.raises(netdsl.NetError, match=r"cannot write (convex costs|the goal on_time|an AC load flow)"):
                netdsl.save(model, tmp_path / "refused.lp")
    assert not (tmp_path / "refused.lp").exists()


def test_the_examples(assert_same_optimum, tmp_path):
    check_folder(EXAMPLES, assert_same_optimum, tmp_path)


def test_the_shared_models(assert_same_optimum, tmp_path, shared):
    check_folder(shared / "models", assert_same_optimum, tmp_path)


TYPED = "linear piecewise integer source_to_sink commodities project grid requirements falling_slopes vehicles"


@pytest.mark.parametrize("family", TYPED.split())
def test_random_models_of_every_family(assert_same_optimum, family):
    for seed in range(6):
        # A solver on its own tolerances needs moderate numbers.
        writer = Writer(seed)
        writer.amount, writer.cost = (Scale(writer.random, 1, -1, 3) for _ in range(2))
        writer._moderate = lambda: None
        assert_same_optimum("\n".join(getattr(writer, family)()))


@pytest.mark.parametrize("family", ["piecewise", "mixed_integer", "source_to_sink"])
def test_random_networks(assert_same_optimum, family):
    for seed in range(15):
        text = getattr(random_models, family)(Random(seed))
        if is_linear(netdsl.loads(text)):
            assert_same_optimum(text)


PIPE = "node a supply 3  node b demand 3  arc r: a -> b "
GATE = "var y binary  require gate: flow(r) <= 1e9 * y  minimize cost + 20 * y"
CORNERS = {
    "constant": PIPE + "cost 5 + 2 * x  minimize 3 * cost + 7",
    "maximum": PIPE + "cost 1  var y upper 2.5  maximize 4 * y - cost + 10",
    "free column": "var y lower -inf  require y >= -7.5  minimize y",
    "no lower bound": "var y lower -inf upper 4  maximize y",
    "negative bounds": "var y lower -9 upper -2  var z lower -inf upper -3  maximize y + z",
    "integer without bounds": "var y integer  require 2 * y <= 41  maximize y",
    "free integer below zero": "var y integer lower -inf  require y >= -7.5  minimize y",
    "free integer above one": "var y integer lower -inf  require y <= 5.5  maximize y",
    "integer between fractions": "var y integer lower 0.5 upper 3.5  maximize y",
    "big-M": PIPE + "cost 1  arc a -> b cost 9  " + GATE,
    "big-M beside a constant": PIPE + "cost 1  arc a -> b cost 9  " + GATE + " + 7",
    "big-M behind a size": (ROOT / "tests/backends/pulp/numerics/big_m.net").read_text(),
    "no objective": PIPE,
    "no columns": "node a",
    "empty row": PIPE + "cost 1  node c",
    "empty row that fails": PIPE + "node c supply 1  node d demand 1",
    "loop": "arc a -> a capacity 2 cost -1",
    "unbounded": "arc a <-> b  arc a -> b cost -1",
    "least alpha": "arc a -> b  arc a -> b cost x^2  arc a <-> c  arc c -> b  minimize alpha a -> b amount 6",
    "limited maximum flow": "arc r: a -> b capacity 9 cost 2  require flow(r) <= 4  maximize flow a -> b",
}


@pytest.mark.parametrize("text", CORNERS.values(), ids=CORNERS)
def test_corners_of_the_formats(assert_same_optimum, text):
    assert_same_optimum(text)


WORDS = """end End st s.t. subject such free inf infinity info nan nano e e1 E8cats ee 1st 007 .5 min max bounds bound
BOUND generals integer bin sos semi RHS NAME OBJSENSE ROWS RANGES ENDATA QSECTION MARKER objective constant _end"""
NAMES = [*WORDS.split(), "a b", "a_b", "a  b", "a#2", "it's", "Orléans", "Orleans", "北京", "x: + 1 <= 2", "$*\\"]
NAMES += [f"{'long' * 80}{middle}{'name' * 80}" for middle in "12"]


def test_any_name_serves_for_a_variable_or_a_requirement(assert_same_optimum):
    names = [f'"{name}"' for name in NAMES if "\\" not in name]
    plain = [name for name in NAMES if name.isidentifier() and name not in ("inf", "integer", "objective")]
    text = "".join(f"var {name} upper {k}\n" for k, name in enumerate(plain, 1))
    text += "".join(f"var y{k}  require {name}: y{k} <= {k}\n" for k, name in enumerate(names))
    assert_same_optimum(f"{text}maximize {' + '.join([*plain, *(f'y{k}' for k in range(len(names)))])}")


def test_names_are_distinct_ascii_and_stay_out_of_the_syntax(assert_same_optimum, tmp_path):
    names = [*NAMES, "two\nlines\nEnd", "\r\0", ""]
    count = len(names)
    ends = np.repeat(np.arange(count), 2)
    supply = [count, *[0] * (count - 2), -count]
    model = netdsl.from_arrays(ends, (ends + 1) % count, cost=ends + 1, supply=supply, names=names)
    assert_same_optimum(model)
    for path in (tmp_path / "m.lp", tmp_path / "m.mps"):
        program = read_by_highs(path).getLp()
        assert (len(set(program.row_names_)), len(set(program.col_names_))) == (count, 2 * count)
        assert {"balance(end)", "balance(Orleans)", "balance(Orleans)#2", "balance(a_b)"} <= set(program.row_names_)
        assert {"flow(end,End)", "flow(end,End)#2"} <= set(program.col_names_)
        lines = path.read_text("ascii").split("\n")
        assert all(line.isprintable() and len(line) < 510 for line in lines)
        assert r"balance(Orleans): 'balance(Orl\xe9ans)'" in (line[2:] for line in lines)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_numbers_keep_every_digit(tmp_path, suffix):
    cost, capacity = [0.1 + 0.2, -1 / 3, 1.2345678901234567e-7], [123456789.12345679, 2.0**53, 1e15 / 7]
    netdsl.save(netdsl.from_arrays([0, 1, 2], [1, 2, 0], cost=cost, capacity=capacity), tmp_path / f"m.{suffix}")
    program = read_by_highs(tmp_path / f"m.{suffix}").getLp()
    assert (list(program.col_cost_), list(program.col_upper_)) == (cost, capacity)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_dc_grid_has_the_same_flows(tmp_path, suffix):
    model = netdsl.load(EXAMPLES / "energy/grid.net", {"loadflow": "dc"})
    netdsl.save(model, tmp_path / f"m.{suffix}")
    highs = read_by_highs(tmp_path / f"m.{suffix}")
    highs.run()
    values = zip(highs.getLp().col_names_, highs.getSolution().col_value)
    assert [value for name, value in values if name.startswith("flow(")] == pytest.approx(proved(model).flow)


@pytest.mark.parametrize(
    ("text", "suffix", "note"),
    [
        (CORNERS["maximum"], "lp", None),
        (CORNERS["maximum"], "mps", "minus the goal"),
        ("arc a -> b capacity 1  maximize flow a -> b", "lp", "minus the amount"),
        (CORNERS["least alpha"], "lp", "costs are left out"),
        (PIPE + "segments [0..1 @ 2, 1..inf @ 1]", "lp", "hides unboundedness"),
        (PIPE + "cost 9007199254740993", "mps", "rounded"),
        (PIPE + "cost 1e20", "mps", "for infinity"),
        (CORNERS["big-M"], "lp", "big-M in gate (<text>:1) is lowered"),
        (PIPE + "var z  var y binary  require gate: flow(r) + z == 1e9 * y", "mps", "limits the big-M in gate"),
    ],
)
def test_what_a_file_changes_is_said(tmp_path, text, suffix, note):
    notes = netdsl.save(netdsl.loads(text), tmp_path / "m", suffix)
    assert [note in said for said in notes] == ([True] if note else [])
