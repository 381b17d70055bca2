"""Where nodes and labels go, measured on the shapes of the picture."""

import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netdsl
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.scene import Box, Line, Text, extent
from netdsl.report.families import report_on

STOCK = """
set Weeks = {weeks}
node {plant} supply 0..40 for p in 1..2, w in 1..4
node {shop} demand 5 * w for s in 1..4, w in 1..4
arc {plant} -> {depot} cost p + d for p in 1..2, d in 1..4, w in 1..4
arc {depot} -> {shop} cost 1 for d in 1..4, s in 1..4, w in 1..4 if abs(d - s) <= 1
arc {depot} -> {later} cost 1 for d in 1..4, w in 1..3
"""


def drawn(subject, layout="auto"):
    report = report_on(subject)
    report.layout = layout
    return drawing_of(report)


def places(model, layout="auto"):
    boxes = [shape for shape in drawn(model, layout).shapes if isinstance(shape, Box) and shape.tip]
    return {model.nodes.names[box.about[1]]: np.array([box.x, box.y]) for box in boxes}


def distance(points, line):
    """From each point to the nearest of the line's segments."""
    start, along = line.points[:-1], np.diff(line.points, axis=0)
    share = ((points[:, None] - start) * along).sum(axis=2) / np.maximum((along**2).sum(axis=1), 1e-12)
    return np.linalg.norm(points[:, None] - start - np.clip(share, 0, 1)[..., None] * along, axis=2).min(axis=1)


def assert_labels_are_honest(drawing):
    texts = [shape for shape in drawing.shapes if isinstance(shape, Text)]
    nodes = [shape for shape in drawing.shapes if isinstance(shape, Box) and shape.tip and shape.about[0] == "node"]
    lines = [shape for shape in drawing.shapes if isinstance(shape, Line) and shape.tip and shape.about]
    shapes = texts + nodes
    corners = np.array([extent([shape]) for shape in shapes]).reshape(-1, 4)
    overlaps = (corners[:, None, :2] < corners[:, 2:]).all(axis=2)
    for one, other in np.argwhere(np.triu(overlaps & overlaps.T, 1)[: len(texts)]):
        assert isinstance(shapes[other], Box), (shapes[one], shapes[other])
        assert shapes[one].about == shapes[other].about
    if labels := [text for text in texts if text.about and text.about[0] == "arc"]:
        centres = np.array([text[:2] for text in labels])
        nearest = np.argmin([distance(centres, line) for line in lines], axis=0)
        assert [lines[at].about for at in nearest] == [text.about for text in labels]
    return labels


@given(
    arcs=st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11), st.integers(1, 10**5)), min_size=1, max_size=24),
    spots=st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), max_size=12),
    layout=st.sampled_from(["auto", "layered", "periods", "stress"]),
)
@settings(max_examples=15)
def test_a_label_is_nearest_to_its_own_arc_or_is_counted(arcs, spots, layout):
    names = [f"n[{node % 3}, {node // 3}]" for node in range(12)]
    lines = [f"node {name}" for name in names] + [f"node {name} at {list(spot)}" for name, spot in zip(names, spots)]
    lines += [f"arc {names[tail]} -> {names[head]} capacity {limit}" for tail, head, limit in arcs]
    drawing = drawn(netdsl.loads("\n".join(lines)), layout)
    labels = assert_labels_are_honest(drawing)
    named = {shape.about for shape in drawing.shapes if isinstance(shape, Text) and shape.about}
    wanted = {shape.about for shape in drawing.shapes if isinstance(shape, Line) and shape.tip}
    missing = len(wanted) - len(labels)
    if any(isinstance(shape, Text) and not shape.about for shape in drawing.shapes):
        assert layout in ("auto", "periods")
    else:
        missing += sum(("node", node) not in named for node in range(12))
    assert (f"lack of room: {missing}." in drawing.notes[0]) if missing else "lack of room" not in drawing.notes[0]


def test_a_shuffled_tree_is_drawn_without_crossings():
    name = np.random.default_rng(0).permutation(400)
    pairs = sorted((name[(child - 1) // 7], name[child]) for child in range(1, 400))
    at = places(netdsl.loads("\n".join(f"arc n{a} -> n{b}" for a, b in pairs)))
    ends = np.array([[*at[f"n{a}"], at[f"n{b}"][1]] for a, b in pairs])
    column, left, right = (own[:, None] - own for own in ends.T)
    assert not ((column == 0) & (left * right < 0)).any()


@pytest.mark.parametrize(
    ("shops", "more"),
    [
        (30, "arc depot[d] <-> depot[d + 1] for d in 1..9"),
        (30, "arc plant[1] -> shop[s] for s in 1..5  arc shop[9] -> plant[2]"),
        (3000, ""),
    ],
    ids=["transfers", "direct and returned", "large"],
)
def test_tiers_keep_their_layers(shops, more):
    text = f"""
    node plant[p] supply 0..inf for p in 1..3
    arc plant[p] -> depot[d] for p in 1..3, d in 1..10
    arc depot[(s + k) % 10 + 1] -> shop[s] for s in 1..{shops}, k in 0..1  {more}"""
    at = places(netdsl.loads(text))
    tiers = [[x for name, (x, _) in at.items() if name.startswith(tier)] for tier in ("plant", "depot", "shop")]
    assert all(max(earlier) < min(later) for earlier, later in pairwise(tiers))
    assert len(set(tiers[1])) == 1


@pytest.mark.parametrize("weeks", [["1", "2", "3", "4"], ["8", "9", "10", "11"], ["lundi", "mardi", "jeudi", "ven"]])
@pytest.mark.parametrize("depot", ["b[{0}, {1}]", "b[{1}, {0}]"])
def test_a_row_is_a_place_and_a_column_a_period_however_they_are_named(weeks, depot):
    forms = {"plant": "a[Weeks[w], p]", "shop": "c[s, Weeks[w]]"}
    forms |= {"depot": depot.format("d", "Weeks[w]"), "later": depot.format("d", "Weeks[w + 1]")}
    forms = {
        key: form.replace("Weeks[w]", "(Weeks[w])").replace("Weeks[w + 1]", "(Weeks[w + 1])")
        for key, form in forms.items()
    }
    at = places(netdsl.loads(STOCK.format(weeks=f"[{', '.join(weeks)}]", **forms)))
    rows = [("a[{1}, {0}]", 2), (depot, 4), ("c[{0}, {1}]", 4)]
    table = np.array([[at[form.format(k + 1, week)] for week in weeks] for form, count in rows for k in range(count)])
    assert (table[:, :, 1] == table[:, :1, 1]).all()
    assert len(set(table[:, 0, 1])) == 10
    assert (table[:, :-1, 0].max(axis=0) < table[:, 1:, 0].min(axis=0)).all()


def test_stock_may_pass_through_a_node_of_its_own():
    text = """
    arc open[d, t] -> close[d, t] for d in 1..2, t in 1..4
    arc close[d, t] -> open[d, t + 1] for d in 1..2, t in 1..3"""
    at = places(netdsl.loads(text))
    assert len({y for _, y in at.values()}) == 4
    assert at["open[1, 2]"][0] == at["open[2, 2]"][0] < at["open[1, 3]"][0]


def test_an_index_that_counts_no_periods_makes_no_table():
    at = places(netdsl.loads("arc worker[i] -> job[j] for i in 1..4, j in 1..4"))
    assert len({x for x, _ in at.values()}) == 2


def kilometres(one, other):
    (east, north), (far_east, far_north) = np.radians([one, other])
    cosine = math.sin(north) * math.sin(far_north) + math.cos(north) * math.cos(far_north) * math.cos(east - far_east)
    return 6371 * math.acos(cosine)


@pytest.mark.parametrize(
    ("spots", "layout", "true_distance"),
    [
        ([(10.74, 59.91), (5.32, 60.39), (10.39, 63.43)], "auto", kilometres),
        ([(178.44, -18.14), (-175.2, -21.13), (-171.76, -13.83)], "auto", kilometres),
        ([(10, 60), (5, 60), (10, 63)], "geographic", kilometres),
        ([(10, 60), (5, 60), (10, 63)], "auto", math.dist),
        ([(3.7, 8.1), (71.3, 12.9), (40.2, 79.6)], "auto", math.dist),
        ([(10.74, 59.91), (5.32, 60.39), (10.39, 63.43)], "plane", math.dist),
    ],
)
def test_distances_on_the_page_are_true(spots, layout, true_distance):
    at = places(netdsl.loads("\n".join(f"node n{k} at {list(spot)}" for k, spot in enumerate(spots))), layout)
    scales = [
        math.dist(at[f"n{a}"], at[f"n{b}"]) / true_distance(spots[a], spots[b]) for a, b in combinations(range(3), 2)
    ]
    assert max(scales) / min(scales) < (1.07 if true_distance is kilometres else 1 + 1e-9)


@pytest.mark.parametrize("suffix", ["svg", "html"])
def test_the_layout_can_be_chosen(cli, tmp_path, suffix):
    (tmp_path / "m.net").write_text("node a at [0, 0]  node b at [0, 900]  arc a -> b")
    drawings = []
    for layout in ("auto", "plane", "layered"):
        assert cli("plot", "m.net", "-o", f"m.{suffix}", "--layout", layout)[0] == 0
        drawings.append(
            [line for line in (tmp_path / f"m.{suffix}").read_text("utf-8").split("<") if "points=" in line]
        )
    assert drawings[0] == drawings[1] != drawings[2]


@pytest.mark.parametrize(
    ("text", "layout", "message"),
    [
        ("arc a -> b", "periods", "needs indexed names"),
        ("arc a -> b", "plane", "needs coordinates"),
        ("node a at [0, 0]  node b at [0, 900]", "geographic", "not all longitudes and latitudes"),
        ("task a duration 1", "spring", "there is no layout 'spring'"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(text, layout, message, tmp_path):
    with pytest.raises(netdsl.NetError, match=message):
        netdsl.plot(netdsl.loads(text), tmp_path / "m.svg", layout=layout)
    assert not (tmp_path / "m.svg").exists()
