import csv
import json
import math
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netdsl
from netdsl.analysis.cuts import pairs

seeds = st.integers(0, 2**32)
KITE = "param q = 4  node a supply q  node d demand q  arc a -> b  arc b -> c  arc c -> a  arc spur: c -> d"


def multigraph(seed):
    """Loops, parallel arcs and islands come by chance. Every other graph is cubic, and so rich in 3-cuts."""
    random = np.random.default_rng(seed)
    count = 2 * random.integers(1, 7)
    if seed % 2:
        ends = random.permutation(np.repeat(np.arange(count), 3)).reshape(2, -1)
    else:
        ends = random.integers(count, size=(2, random.integers(17)))
    return netdsl.from_arrays(*ends, supply=random.integers(-9, 10, count))


def pieces(model, lost=()):
    piece = [frozenset([node]) for node in range(len(model.nodes))]
    for arc, (tail, head) in enumerate(zip(model.arcs.tail.tolist(), model.arcs.head.tolist())):
        if arc not in lost and head not in piece[tail]:
            for node in (both := piece[tail] | piece[head]):
                piece[node] = both
    return set(piece)


def minimal_cuts(model):
    whole, found = pieces(model), []
    for size in (1, 2, 3):
        for lost in map(set, combinations(range(len(model.arcs)), size)):
            if not any(cut < lost for cut in found) and pieces(model, lost) != whole:
                found.append(lost)
    return sorted(map(sorted, found))


def spelled_out(found):
    choices = {arcs[0]: arcs for arcs in found.classes.tolist()}
    twos = [cut for arcs in choices.values() for cut in combinations(arcs, 2)]
    threes = [cut for row in found.triples.tolist() for cut in product(*(choices.get(arc, [arc]) for arc in row))]
    assert (found.pair_count, found.triple_count) == (len(twos), len(threes))
    return sorted(map(sorted, [*found.bridges[:, None].tolist(), *twos, *threes]))


def members(model, sides, index):
    nodes = sides.nodes(index)
    assert (sides.size[index], sides.supply[index]) == (len(nodes), model.nodes.supply[nodes].sum())
    return frozenset(nodes.tolist())


@given(seeds)
def test_cuts_equal_brute_force(seed):
    model = multigraph(seed)
    found = netdsl.cuts(model, triples=True)
    assert spelled_out(found) == minimal_cuts(model)
    assert found.islands == len(pieces(model))
    assert found.bridges.tolist() == sorted(found.bridges)
    assert found.classes.tolist() == sorted(map(sorted, found.rings))


@given(seeds)
def test_sides_and_parts_are_what_the_arcs_leave(seed):
    model = multigraph(seed)
    found, whole = netdsl.cuts(model, triples=True), pieces(model)
    for rows, sides in ((found.bridges[:, None], found.bridge_sides), (found.triples, found.triple_sides)):
        for index, lost in enumerate(rows.tolist()):
            left = pieces(model, lost) - whole
            assert members(model, sides, index) in left
            assert sides.size[index] == min(map(len, left))
    for start, ring in zip(found.rings.starts, found.rings.tolist()):
        parts = [members(model, found.parts, start + offset) for offset in range(len(ring))]
        assert set(parts) == pieces(model, ring) - whole
        for part, *between in zip(parts, ring, ring[1:] + ring[:1]):
            assert all((model.arcs.tail[arc] in part) != (model.arcs.head[arc] in part) for arc in between)


@given(seeds)
def test_colliding_labels_do_not_change_the_answer(seed):
    model = multigraph(seed)
    expected = spelled_out(netdsl.cuts(model, triples=True))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pairs, "LABEL_BITS", 6)
        assert spelled_out(netdsl.cuts(model, triples=True)) == expected


@pytest.mark.parametrize("case", ["9", "14", "30", "118", "300", "1354pegase", "9241pegase"])
def test_the_listed_bridges_of_power_grids(shared, case):
    folder = shared / "data/matpower"
    listed = csv.DictReader((folder / f"case{case}_bridges.csv").read_text().splitlines())
    found = netdsl.cuts(netdsl.load(folder / f"case{case}.m"))
    assert found.bridges.tolist() == sorted(int(row["branch"]) - 1 for row in listed)


def test_a_line_out_of_service_is_left_out(shared, tmp_path):
    before, branches = (shared / "data/matpower/case9.m").read_text().split("mpc.branch = [")
    rows = branches.split(";")
    rows[1] = rows[1].replace("1\t-360", "0\t-360")
    (tmp_path / "open.m").write_text(before + "mpc.branch = [" + ";".join(rows))
    found = netdsl.cuts(netdsl.load(tmp_path / "open.m"))
    assert (found.bridges.tolist(), found.classes.tolist()) == ([0, 2, 3, 4, 5, 6, 7, 8], [])
    assert (found.bridge_sides.names(1), found.bridge_sides.supply[1]) == (["5"], -90)


def test_a_long_ring_has_one_class_and_a_prism_a_triple_for_each_node():
    nodes = np.arange(50_000)
    ring = netdsl.cuts(netdsl.from_arrays(nodes, np.roll(nodes, 1)), triples=True)
    assert (len(ring.classes), ring.pair_count, ring.triple_count) == (1, math.comb(50_000, 2), 0)
    assert (ring.parts.size == 1).all()
    prism = netdsl.cuts(netdsl.from_arrays(*zip(*nx.circular_ladder_graph(2000).edges)), triples=True)
    assert prism.triple_sides.size.tolist() == [1] * 4000


def test_a_two_way_road_is_one_link_and_trips_count_as_supply():
    model = netdsl.loads("arc a <-> b  arc b -> c  arc c -> b  trip a -> c amount 7")
    found = netdsl.cuts(model)
    assert (found.bridges.tolist(), found.classes.tolist()) == ([0], [[2, 3]])
    assert (found.bridge_sides.names(0), found.bridge_sides.supply[0]) == (["a"], 7)
    assert netdsl.cuts(model.with_only(np.arange(1, 4))).bridges.tolist() == [0]


@pytest.mark.parametrize("supply", [[1e15, 0.5, 0.001], [10**20, 1, 10**18 + 1]])
def test_a_large_supply_elsewhere_does_not_blur_a_side(supply):
    found = netdsl.cuts(netdsl.from_arrays([0, 1], [1, 2], supply=supply))
    assert found.bridge_sides.supply.tolist() == pytest.approx([supply[0], supply[2]], rel=0, abs=1e-15)


def test_a_project_is_refused():
    with pytest.raises(netdsl.NetError, match="a project has no arcs"):
        netdsl.cuts(netdsl.loads("task dig duration 3"))


def test_json(cli, tmp_path):
    (tmp_path / "kite.net").write_text(KITE)
    code, output, _ = cli("cuts", "kite.net", "--json", "--set", "q=6")
    found = json.loads(output)
    assert (code, found["bridges"], found["classes"], found["triples"]) == (0, [3], [[0, 1, 2]], None)
    assert found["bridge_sides"] == [{"size": 1, "supply": -6, "nodes": ["d"]}]
    assert found["arcs"][3] == {"name": "spur", "tail": "c", "head": "d"}
    parts = {tuple(sorted(part["between"])): part["nodes"] for part in found["class_parts"][0]}
    assert parts == {(0, 1): ["b"], (1, 2): ["d", "c"], (0, 2): ["a"]}


@pytest.mark.parametrize(
    ("text", "row"),
    [
        (KITE, "spur: c -> d d 1 -4"),
        ("node alone", "bridges 0"),
        ("arc a -> b  arc a -> b  arc a -> c  arc c -> b", "3-cuts 2, listed as 1: the first arc of a class"),
    ],
)
def test_text(cli, tmp_path, text, row):
    (tmp_path / "model.net").write_text(text)
    code, output, _ = cli("cuts", "model.net", "--triples")
    assert code == 0
    assert row in " ".join(output.split())


def test_long_lists_are_capped(cli, tmp_path):
    (tmp_path / "path.net").write_text("\n".join(f"arc {node} -> {node + 1}" for node in range(1200)))
    assert "These bridges cut off the most nodes. --all shows all 1,200." in cli("cuts", "path.net")[1]
    sides = json.loads(cli("cuts", "path.net", "--json")[1])["bridge_sides"]
    assert (len(sides), sides[599]["size"], len(sides[599]["nodes"])) == (1200, 600, 20)
    (tmp_path / "ring.net").write_text("\n".join(f"arc {node} -> {(node + 1) % 99}" for node in range(99)))
    assert "weakest classes. --all shows all 99." in cli("cuts", "ring.net")[1]


def test_parallel_arcs_are_told_apart(cli, tmp_path):
    (tmp_path / "m.net").write_text("arc a -> b  arc a -> b")
    assert "a -> b #0  a -> b #1" in cli("cuts", "m.net")[1]
