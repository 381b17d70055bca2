"""Separate shortages: each is a proof by itself, and every report keeps them apart."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from netdsl.cli import main
from tests.helpers import proved

TOWNS = """
node a demand 16  node b demand 25  node c demand 1
arc to_a: works -> a capacity 10  arc to_b: works -> b capacity 10  arc works -> c
"""
RANGED = "node works supply 0..inf" + TOWNS


def summary(solution):
    return [([solution.model.nodes.names[node] for node in cut.nodes], cut.short) for cut in solution.shortages]


@pytest.mark.parametrize("backend", ["native", "pulp"])
@pytest.mark.parametrize("supply", ["0..inf", "42"])
def test_each_shortage_has_its_own_nodes_limits_and_amount(supply, backend):
    solution = proved(f"node works supply {supply}" + TOWNS, backend)
    assert solution.cut.short == 21
    assert summary(solution) == [(["b"], 15), (["a"], 6)]
    assert solution.explanation.split("\n") == [
        "there are 2 separate shortages",
        "(1) 15 short: the nodes {b} must receive 25, but only 10 can enter",
        "    limited by to_b",
        "(2) 6 short: the nodes {a} must receive 16, but only 10 can enter",
        "    limited by to_a",
    ]


def test_a_surplus_is_named_beside_a_lack():
    text = "node a supply 9  node b demand 2  arc a -> b  node c supply 1  node d demand 5  arc c -> d"
    assert summary(proved(text)) == [(["a", "b"], 7), (["c", "d"], 4)]


def test_a_dead_end_does_not_join_two_shortages():
    assert summary(proved(RANGED + "arc a -> dump  arc b -> dump")) == [(["b"], 15), (["a"], 6)]


def test_only_the_largest_of_many_are_listed():
    solution = proved(
        "node s supply 0..inf  node t[k] demand k for k in 1..30  arc s -> t[k] capacity 5 for k in 1..30"
    )
    assert solution.explanation.startswith("there are 25 separate shortages, of which these are the 10 largest\n")
    assert [cut.short for cut in solution.shortages] == list(range(25, 15, -1))


def test_gains_and_trips_have_separate_shortages_too():
    assert summary(proved(RANGED.replace("capacity 10", "capacity 20 gain 0.5"))) == [(["b"], 15), (["a"], 6)]
    text = """
    trip s -> a amount 16  trip s -> b amount 25
    arc s -> a capacity 4 cost 1  arc s -> m cost 1  arc m -> a cost 1  node m capacity 6  arc s -> b capacity 10 cost 1
    """
    for backend in ("native", "pulp"):
        _, first, second = proved(text, backend).explanation.split("\n")
        assert first.startswith("(1) the trips s -> b (25) cannot") and first.endswith("room for 10: 15 short")
        assert second.endswith("they need 16 on s -> a, node m, where there is room for 10: 6 short")


@settings(max_examples=20)
@given(
    st.lists(
        st.sampled_from(["demand 7", "demand 3", "supply 0..30", "supply 5", "capacity 2"]), min_size=7, max_size=7
    ),
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 4)), min_size=1, max_size=9),
)
def test_shortages_share_nothing_and_none_is_overstated(nodes, arcs):
    text = "".join(f"node n{at} {own}\n" for at, own in enumerate(nodes))
    text += "".join(f"arc n{tail} -> n{head} capacity {capacity}\n" for tail, head, capacity in arcs)
    solution = proved(text)
    members = [node for cut in solution.shortages for node in cut.nodes.tolist()]
    assert len(members) == len(set(members))
    assert [cut.short for cut in solution.shortages] == sorted((cut.short for cut in solution.shortages), reverse=True)
    # The least that has to be brought in or taken away from outside covers all of them.
    text += "node out supply -inf..inf  arc out <-> n cost 1 for n in [n0, n1, n2, n3, n4, n5, n6]"
    assert proved(text).objective >= sum(cut.short for cut in solution.shortages)


def test_the_terminal_the_page_and_the_picture_keep_them_apart(tmp_path, capsys):
    (path := tmp_path / "towns.net").write_text(RANGED)
    main(["solve", str(path)])
    assert "\n             (2) 6 short: the nodes {a}" in capsys.readouterr().out
    for name, part in (("a.html", '">(2) 6 short: the nodes {a}'), ("a.svg", ">(2) 6 short<")):
        netdsl.plot(proved(RANGED), tmp_path / name)
        assert part in (tmp_path / name).read_text("utf-8")
