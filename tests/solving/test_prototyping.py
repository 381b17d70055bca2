"""Changes against loading the text that they amount to, and results by name against the arrays."""

import doctest
import pickle
import random
import re
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, permutations

import pytest

import netdsl
from netdsl.support import files
from tests.helpers import ROOT, arc_ends, assert_same_result, proved

TEXT = """
param need = 10  param extra = 0
arc spare[k]: plant -> town cost 50 for k in 1..extra
node plant supply 0..inf  node town demand need
arc r.name: plant -> town cost r.price capacity r.room for r in lanes
"""
LANES = {"name": ["road", "rail", "air"], "price": [4, 1, 9], "room": [20, 6, 20]}
PLAIN = "param toll = 3  node a supply 2  node b demand 2  arc road: a -> b cost toll  arc pipe: b <-> c"


def test_changes_compose_in_any_order():
    changes = [
        {"params": {"need": 12, "extra": 2}},
        {"add": "var trains integer  require flow(rail) <= need / 3 * trains  minimize cost + 7 * trains"},
        {"add": "arc sea: plant -> town cost 2 capacity 1"},
        {"cost": {"air": 3}, "capacity": {"rail": 9}},
        {"remove": ["road"]},
    ]
    expected = proved("""
        node plant supply 0..inf  node town demand 12  arc spare[k]: plant -> town cost 50 for k in 1..2
        arc rail: plant -> town cost 1 capacity 9  arc air: plant -> town cost 3 capacity 20
        arc sea: plant -> town cost 2 capacity 1
        var trains integer  require flow(rail) <= 4 * trains  minimize cost + 7 * trains
    """)
    for order in random.Random(0).sample(list(permutations(changes)), 4):
        model = netdsl.loads(TEXT, tables={"lanes": LANES})
        for step in order:
            model = netdsl.change(model, **step)
        assert model.arcs.label.tolist() == expected.model.arcs.label.tolist()
        assert model.params == {"need": "12", "extra": "2"}
        assert_same_result(proved(model), expected)


def test_a_position_keeps_meaning_its_arc():
    model = netdsl.loads("param n = 0  arc u -> v for k in 1..n  arc a -> b cost 1  arc a -> b cost 2  arc a -> b")
    model = netdsl.change(netdsl.change(model, remove=[0]), cost={1: 7})
    assert netdsl.change(model, params={"n": 2}).arcs.cost.tolist() == [0, 0, 2, 7]
    with pytest.raises(netdsl.NetError, match="earlier change is about the arc u -> v"):
        netdsl.change(netdsl.change(model, params={"n": 1}, cost={0: 1}), params={"n": 0})


@pytest.mark.parametrize(
    ("text", "added", "objective"),
    [
        (PLAIN, "node c demand 1  node d supply 1  arc d -> c cost 2 * toll", 12),
        (PLAIN, "param toll = 1  arc a -> b cost toll", 2),
        (PLAIN + "  minimize 2 * cost", "maximize 10 - cost", 4),
        ("arc a -> b cost 2", "trip a -> b amount 4", 8),
        ("task a duration 2..5 cost 5 - x  deadline 5", "task b after a duration 1  deadline 4", 2),
        ("p min 2 1\nn 1 3\nn 2 -3\na 1 2 0 9 2\n", "var y  require y >= flow(1 -> 2)  minimize cost + y", 9),
        ("p max 2 1\nn 1 s\nn 2 t\na 1 2 5\n", "require flow(1 -> 2) <= 4", 4),
    ],
)
def test_any_statement_may_be_added(text, added, objective):
    assert proved(netdsl.change(netdsl.loads(text), add=added)).objective == objective


def test_a_grid_takes_params_and_statements():
    grid = netdsl.loads("bus a reference  bus b load 40  line a -> b reactance 0.1")
    grid = netdsl.change(grid, params={"loadflow": "dc"}, add="bus c load 5  line b -> c reactance 0.1")
    assert netdsl.solve(grid).flow_of("a", "b") == pytest.approx(45)


def test_a_model_from_arrays_takes_statements_and_stays_relaxed():
    model = netdsl.change(
        netdsl.from_arrays([0, 0], [1, 1], cost=[1, 9], supply=[4, -4], labels=["p", "q"]), cost={1: 2}
    )
    model = netdsl.change(model, add="var y integer  require flow(p) <= 2 * y  require y <= 1.5")
    assert proved(model).objective == 6
    assert proved(netdsl.change(netdsl.relax(model), add="require y >= 0")).objective == 5
    with pytest.raises(netdsl.NetError, match="no param n"):
        netdsl.change(model, params={"n": 1})


def test_added_expectations_follow_their_arcs():
    model = netdsl.loads("arc u -> v  " + PLAIN + "  expect objective == 6")
    model = netdsl.change(model, add="expect flow(road) == toll - 2")
    assert len(netdsl.check(netdsl.change(model, remove=[0])).failures) == 1
    assert netdsl.check(netdsl.change(model, remove=[0], params={"toll": 4})).passed


def test_mistakes_point_into_the_added_text():
    with pytest.raises(netdsl.NetError) as caught:
        netdsl.change(netdsl.loads(PLAIN), add="var y\nrequire flow(rood) <= y")
    first = caught.value.diagnostics[0]
    assert (first.file, first.line, first.hint) == ("<added text 1>", 2, "did you mean road?")


def test_a_model_keeps_its_inputs(tmp_path, monkeypatch):
    lanes = {name: list(cells) for name, cells in LANES.items()}
    model = netdsl.loads(TEXT, tables={"lanes": lanes})
    lanes["price"][1] = 0
    assert proved(netdsl.change(model, params={"need": 1})).objective == 1
    assert proved(netdsl.change(model, tables={"lanes": lanes})).objective == 16

    (path := tmp_path / "m.net").write_text(PLAIN)
    small = netdsl.load(path)
    monkeypatch.setattr(files, "_LARGEST_KEPT", 10)
    large = netdsl.load(path)
    path.write_text("param toll = 1  node z")
    assert arc_ends(netdsl.change(small, params={"toll": 1})) == arc_ends(small)
    with pytest.raises(netdsl.NetError, match="has changed since"):
        netdsl.change(large, params={"toll": 1})


def test_a_named_index_is_the_key_of_a_frame():
    lanes = pytest.importorskip("pandas").DataFrame(LANES).set_index("name")
    for cell in ("lanes[rail].room", "lanes[rail, room]"):
        assert netdsl.loads(f"arc a -> b capacity {cell}", tables={"lanes": lanes}).arcs.upper.tolist() == [6]


def test_fixed_charges_and_the_quantities_of_nodes():
    model = netdsl.loads("node Paris demand 5  node a supply 0..9  arc road: a -> Paris cost 3  arc a -> m")
    model = netdsl.change(model, add="arc rail: m -> Paris cost 1 fixed_cost 4")
    for added, (objective, used) in {"node m fixed_cost 1": (10, 1), "node m fixed_cost 7": (15, 0)}.items():
        solution = netdsl.solve(netdsl.change(model, add=added))
        assert [solution.value(text) for text in ("cost", "used(rail)", "inflow(Paris)")] == [objective, used, 5]
    assert netdsl.solve(netdsl.change(model, add="require outflow(m) <= 3")).objective == 13


def test_a_frame_that_nothing_uses_is_refused():
    with pytest.raises(netdsl.NetError, match="no table plant"):
        netdsl.loads(TEXT, tables={"lanes": LANES, "plant": LANES})


def test_a_sweep_of_a_model_keeps_its_tables_and_changes(tmp_path):
    model = netdsl.change(netdsl.loads(TEXT, tables={"lanes": LANES}), cost={"road": 2}, add="require flow(air) >= 1")
    options = {"show": ["flow(road) / need"], "journal": tmp_path / "journal"}
    with ThreadPoolExecutor(1) as pool:
        outcomes = netdsl.sweep(pickle.loads(pickle.dumps(model)), {"need": [7, 14]}, executor=pool, **options)
    assert [(one.objective, *one.shown.values()) for one in outcomes] == [(15, 0), (29, 0.5)]
    assert netdsl.sweep(model, {"need": [7]}, **options) == netdsl.sweep(model, {"need": [7]}, **options)
    assert netdsl.sweep(netdsl.change(model, cost={"air": 8}), {"need": [7]}, **options)[0].objective == 14


def test_results_by_name():
    solution = proved(netdsl.change(netdsl.loads(TEXT, tables={"lanes": LANES}), remove=["air"], add="arc town <-> 7"))
    assert [solution.flow_of(name) for name in ("road", "rail")] == solution.flow[:2].tolist() == [4, 6]
    assert solution.potential_of("plant") - solution.potential_of("town") == 4
    assert solution.flow_of(7, "town") == solution.flow_of(("town", 7)) == 0
    assert solution.value("sum(r.price * flow(r.name) for r in lanes if r.price < 9) / need") == 2.2
    assert pickle.loads(pickle.dumps(solution)).value("need") == 10
    assert proved("var y[i] lower i for i in 1..3  var z lower 5  minimize z + y[2]").value("y[2] * z") == 10
    assert proved("task a duration 2  task b after a duration 3").value("start(b) + duration") == 7
    shared = proved("arc a <-> b  trip a -> b amount 2 of oil  trip b -> a amount 1 of gas")
    assert (shared.flow_of("a", "b"), shared.flow_of("a", "b", commodity="gas")) == (2, 0)


def test_the_total_time_counts_travellers_and_leaves_out_tolls():
    road = "arc a -> b time 10 + x cost 7  trip a -> b amount 3 of trucks  commodity trucks pce 2"
    assert proved(road).value("total_time") == pytest.approx(3 * (10 + 2 * 3))
    assert proved(f"param total_time = 5  {road}").value("total_time") == 5
    with pytest.raises(netdsl.NetError, match="total_time is not defined"):
        proved("arc a -> b cost 7  trip a -> b amount 3").value("total_time")


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda solution: solution.flow_of("rood"), "did you mean road?"),
        (lambda solution: solution.flow_of("b", "a"), "did you mean a -> b?"),
        (lambda solution: solution.flow_of("a", "c"), "the arcs from a lead to b"),
        (lambda solution: solution.potential_of("A"), "did you mean a?"),
        (lambda solution: solution.value("2 * tol"), "did you mean toll?"),
        (lambda solution: solution.value("1 expect 2"), "one expression"),
        (lambda solution: netdsl.solve(netdsl.change(solution.model, remove=[0])).value("cost"), "is infeasible"),
    ],
)
def test_a_wrong_name_gets_the_nearest(ask, words):
    with pytest.raises(netdsl.NetError, match=re.escape(words)):
        ask(proved(PLAIN))


@pytest.mark.parametrize("name", ["value", "flow_of", "potential_of"])
def test_the_examples_of_the_methods(name):
    example = doctest.DocTestParser().get_doctest(getattr(netdsl.Solution, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


@pytest.mark.parametrize("seed", [1])
def test_the_manuals_cutting_planes_against_brute_force(seed):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/how-to/cutting-planes.md").read_text("utf-8"), re.DOTALL)
    rng, code = random.Random(seed), next(block for block in blocks if "subtour" in block)
    east, north = ([rng.randrange(20) + 30 * (town % 3) for town in range(8)] for _ in range(2))
    towns = {"name": list("ABCDEFGH"), "east": east, "north": north}
    exec(re.sub(r"(?m)^towns = .*", f"towns = {towns}", code).partition("\nassert")[0], found := {})
    tours = ((0, *order, 0) for order in permutations(range(1, 8)))
    lengths = (sum(abs(east[i] - east[j]) + abs(north[i] - north[j]) for i, j in pairwise(tour)) for tour in tours)
    assert found["solution"].objective == min(lengths)
    assert found["model"].side.requirements[8:]


@pytest.mark.parametrize("name", ["New York", "St. Louis", "Coeur d'Alene", "Saint-Denis", "Area 51", "A&B"])
def test_a_key_of_the_variables_has_a_value_and_a_model_is_told_to_quote_it(name):
    model = netdsl.loads(f'var y[a, "{name}"] upper 3  maximize y[a, "{name}"]')
    solution = netdsl.solve(model)
    (key,) = solution.variables
    assert solution.value(key) == solution.value(f'y[a, "{name}"]') == 3
    assert netdsl.sweep(model, scenarios=[{}], show=[key])[0].shown == {key: 3}
    with pytest.raises(netdsl.NetError, match="needs quotes"):
        netdsl.change(model, add=f"require {key} <= 1")
    with pytest.raises(netdsl.NetError, match=re.escape(f'y has y[a, "{name}"]')):
        solution.value("y[a, b]")


@pytest.mark.parametrize(
    ("text", "hint"), [("inflow(NewYork)", 'did you mean "New York"'), ("inflow(New York)", "needs quotes")]
)
def test_hints_quote_the_names_that_need_it(text, hint):
    with pytest.raises(netdsl.NetError, match=hint):
        netdsl.solve(netdsl.loads('arc a -> "New York"')).value(text)
