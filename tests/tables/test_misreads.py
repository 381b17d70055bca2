"""Tables and names that could be read as something else: each gives the right value, a warning or an error."""

import datetime
import io
import math
from pathlib import Path

import networkx
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.worksheet.formula import ArrayFormula

import netdsl
from tests.helpers import arc_ends, assert_agrees_with_the_lp, proved, refusal
from tests.tables.test_tables import edited, empty_folder, load, with_amounts, workbook  # noqa: F401

FAULTS = Path(__file__).parent / "faults"
MATRIX = "arc c.from -> c.to cost c.value for c in matrix(t)"


def with_frame(frame, statements):
    return netdsl.loads(f'table t = "absent.csv" {statements}', tables={"t": frame})


def only_warning(model):
    (warning,) = model.warnings
    return warning


def written_by_xlsxwriter(*cells, mode="auto"):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as book:
        book.set_calc_mode(mode)
        sheet = book.add_worksheet()
        for row, cell in enumerate(["q", *cells]):
            if isinstance(cell, tuple):
                sheet.write_formula(row, 0, cell[0], None, cell[1])
            else:
                sheet.write(row, 0, cell)
    return data.getvalue()


@pytest.mark.parametrize("use", ["capacity r.q for r in t", "for r in t if r.q == 2", 'for r in t if r.q != ""'])
@pytest.mark.parametrize(
    "data",
    [
        written_by_xlsxwriter(0, "=1+1"),
        written_by_xlsxwriter(0, "=1+1", mode="manual"),
        written_by_xlsxwriter(0, ("=1+1", "")),
        workbook(A=[["q"], [0], ["=1+1"]]),
    ],
    ids=["zero", "manual", "blank", "openpyxl"],
)
def test_a_formula_that_was_never_calculated_is_refused(data, use):
    with pytest.raises(netdsl.NetError, match=r"(?s)column q, row 2 .*no saved value"):
        load(data, "", "arc a -> b " + use)


def test_an_array_formula_is_uncalculated_in_all_its_cells():
    zeros, gaps, book = io.BytesIO(), io.BytesIO(), openpyxl.Workbook()
    with xlsxwriter.Workbook(zeros) as other:
        sheet = other.add_worksheet()
        sheet.write_column("A1", ["k", 1, 2])
        sheet.write("B1", "q")
        sheet.write_array_formula("B2:B3", "{=2*A2:A3}")
    for row in (["k", "q"], [1, ArrayFormula("B2:B3", "=2*A2:A3")], [2]):
        book.active.append(row)
    book.save(gaps)
    for data in (zeros, gaps):
        with pytest.raises(netdsl.NetError, match="no saved value"):
            load(data.getvalue(), "", "arc a -> b capacity r.q for r in t if r.k == 2")


def test_a_calculated_zero_is_read():
    data = written_by_xlsxwriter(5, "=A2-5")
    saved = with_amounts(edited(data, lambda xml: xml.replace(b' fullCalcOnLoad="1"', b""), "xl/workbook.xml"))
    assert (saved.arcs.upper.tolist(), saved.warnings) == ([5, 0], ())
    given = with_amounts(written_by_xlsxwriter(("=2+3", 5), ("=A2-5", 0)))
    assert given.arcs.upper.tolist() == [5, 0]
    assert "Sheet1!A3 is read as 0" in only_warning(given)


def test_an_error_cell_decides_nothing():
    with pytest.raises(netdsl.NetError, match=r'column open, row 2 .*error_cell.csv:3.*"#N/A"'):
        netdsl.load(FAULTS / "error_cell.net")


@pytest.mark.parametrize("error", ["#N/A", "#NV", "#BEZUG!", "#¡DIV/0!", "Err:502", "#####"])
@pytest.mark.parametrize(
    "use", ["a for r in t if r.k != 1", "a for s in [1, 2], r in t if r.k == s", "k for r in t, k in [r.k, r.id]"]
)
def test_an_error_cell_is_refused_unless_it_is_asked_for(error, use):
    content = f"id,k\nu,1\nv,{error}\n"
    with pytest.raises(netdsl.NetError, match=r"(?s)column k, row 2 .*a formula failed"):
        load(content, "", "arc b -> " + use)
    model = load(content, "", f'arc r.id -> s for s in [1, 2], r in t if r.k != "{error}" and r.k == s')
    assert arc_ends(model) == [("u", "1")]


@pytest.mark.parametrize(("name", "objective"), [("true_and_false", 15), ("titled_matrix", 27)])
def test_files_that_were_misread(name, objective):
    model = netdsl.load(FAULTS / f"{name}.net")
    assert (proved(model).objective, model.warnings) == (pytest.approx(objective), ())


@pytest.mark.parametrize("test", ["r.open == 1", "r.open", "r.open != 0", "r.open > 0", 'r.open == "TRUE"'])
@pytest.mark.parametrize("kind", ["csv", "xlsx", "frame", "nullable"])
def test_true_is_one_and_false_is_zero(kind, test):
    frame, statement = pd.DataFrame({"to": ["u", "v"], "open": [True, False]}), f"arc a -> r.to for r in t if {test}"
    if kind in ("csv", "xlsx"):
        # A quoted text is compared by its spelling, which in a spreadsheet's CSV file is TRUE.
        write = frame.assign(open=["TRUE", "FALSE"]).to_csv if kind == "csv" else frame.to_excel
        write(data := io.BytesIO(), index=False)
        model = load(data.getvalue(), "", statement)
    else:
        model = with_frame(frame if kind == "frame" else frame.convert_dtypes(), statement)
    assert (arc_ends(model), model.warnings) == ([("a", "u")], ())


@pytest.mark.parametrize(
    ("cells", "test", "kept", "warning"),
    [
        ("01 02 10", "r.k == 1", ["01"], None),
        ("01 02 10", "r.k != 2", ["01", "10"], None),
        ("01 02 10", "r.k == s", ["01", "10"], None),
        ("01 02 10", "r.k == 02", ["02"], None),
        ("01 1 10", "r.k == 1", ["1"], '"01" is not taken for 1'),
        ("01 02 10", 'r.k == "1"', [], '"01" is not the same name as "1"'),
        ("rail ｒａｉｌ", 'r.k == "rail"', ["rail"], "row 2 of table t"),
        ("TRUE 1 true", 'r.k == "TRUE"', ["TRUE"], 'is not the same name as "TRUE"'),
        ("TRUE 1", 'r.k != "1"', ["TRUE"], '"TRUE" is not the same name as "1"'),
        ("FALSE 0.0", 'r.k == "FALSE"', ["FALSE"], "compare with the number 0"),
        ("True False", 'r.k == "TRUE"', [], '"True" is not the same name as "TRUE"'),
        ("True False", "r.k == 1", ["True"], None),
        ("TRUE 1 0", "r.k == 1", ["1", "TRUE"], None),
        ("yes no", "r.k == 1", [], '"yes" is compared with a number'),
    ],
)
def test_cells_that_look_equal(cells, test, kept, warning):
    model = load("\n".join(["k", *cells.split()]), "", f"node n arc s -> r.k for s in [1, 10], r in t if {test}")
    assert sorted({head for _, head in arc_ends(model)}) == kept
    assert any(warning in text for text in model.warnings) if warning else "same name" not in str(model.warnings)


def test_a_cell_in_a_list_is_read_as_its_table_reads_it():
    model = load("a;b\n1.234;2,5\n", 'decimal ","', "arc u -> v cost sum([r.a, r.b]) for r in t")
    assert model.arcs.cost.tolist() == [1236.5]


def test_a_row_of_totals_gets_a_warning_whose_hint_works():
    warning = only_warning(netdsl.load(FAULTS / "totals_row.net"))
    assert "row 3 of table t" in warning
    statement = "task r.Task duration r.Days after r.After for r in t " + warning.split("`")[1]
    model = load((FAULTS / "totals_row.csv").read_text(), "", statement)
    assert (len(model.project), model.warnings) == (2, ())


@pytest.mark.parametrize(
    ("rows", "is_total"),
    [
        ("a,3 b,4 TOTAL:,7 Notes,0", True),
        ("a,3.33 b,3.33 c,3.33 Summe,10", True),
        ("a,3 b,4 ,7", True),
        ("a,3 Subtotal,3 b,4 Subtotal,4", True),
        ("a,3 Subtotal,3 b,4 Subtotal,4 Grand-total,7", True),
        ("a,33 b,33 c,33 Total,100", True),
        ("a,3.3 b,3.3 c,3.3 Total,10.0", True),
        ("a,3 b,4 Mean,3.5", True),
        ("Shell,3 Total,5 Esso,4", False),
        ("Total,1 Shell,3 Total,5", False),
        ("a,3 b,4 All-Saints,5", False),
        ("a,3 b,4 c,7", False),
    ],
)
def test_a_total_has_a_label_and_closes_the_table_or_adds_up(rows, is_total):
    model = load("\n".join(["id,q", *rows.split()]), "", "arc a -> b cost sum(r.q for r in t)")
    assert len(model.warnings) == is_total


@pytest.mark.parametrize(
    ("content", "statement"),
    [
        ("k,q\na,5\nb,5\nSum,10\nAverage,5\n", "arc s -> r.k cost r.q for r in t"),
        ("k,q\na,5\nb,5\nTotal,11\nProvisional,\n", "arc s -> r.k capacity r.q for r in t"),
        ("k,q,after\na,3,\nb,2,\nTotal,3,\n", "task r.k duration r.q after r.after for r in t"),
        ("k,a,b,Total\ns,33,66,100\nu,1,1,3\n", MATRIX),
    ],
)
def test_one_hint_leaves_out_all_closing_rows(content, statement):
    model = load(content, "", f"{statement} {only_warning(load(content, '', statement)).split('`')[1]}")
    assert not model.warnings


def test_the_margins_of_a_matrix_are_totals():
    table = pd.crosstab(pd.Series(list("aab")), pd.Series(list("uvv")), margins=True)
    hints = [warning.split("`")[1] for warning in load(table.to_csv(), "", MATRIX).warnings]
    assert hints == ['if c.from != "All"', 'if c.to != "All"']


@pytest.mark.parametrize("top", ["Trips,,\nOrigin,Destination,\n,1,2", "Year,2024,\nzone,1,2", "From,To\n,1,2"])
@pytest.mark.parametrize("margin", [0, 1])
def test_titles_above_a_matrix(top, margin):
    rows = [[""] * margin + line.split(",") for line in f"{top}\n1,,7\n2,2,".splitlines()]
    for content in ("".join(",".join(row) + "\n" for row in rows), workbook(M=rows)):
        model = load(content, "", MATRIX)
        assert (arc_ends(model), model.arcs.cost.tolist()) == ([("1", "2"), ("2", "1")], [7, 2])


@pytest.mark.parametrize("top", ["Trips,AM,2020\nzone,1,2", ",To,To\nFrom,1,2", "Trips,AM,2020\nby,car,bus\nzone,1,2"])
def test_a_title_as_wide_as_a_matrix_gets_a_warning_whose_hint_works(top):
    content, option = f"{top}\n1,,7\n2,2,\n", f"header {len(top.splitlines())}"
    assert option in only_warning(load(content, "", "node c.from for c in matrix(t)"))
    model = load(content, option, MATRIX)
    assert (arc_ends(model), model.warnings) == ([("1", "2"), ("2", "1")], ())


def test_headings_that_are_refused_as_numbers_point_to_the_header_option():
    with pytest.raises(netdsl.NetError, match=r'(?s)"u" is not a number.*as in header 3'):
        load("Trips,AM,2020\nzone,u,v\na,0,7\nb,2,0\n", "", MATRIX)


def test_a_header_is_doubted_only_with_cause():
    assert "same name" in only_warning(load(",To,To\nFrom,7,8\n1,0,7\n2,2,0\n", "", MATRIX))
    assert not load("k,u,v\n1,2,3\n2,5,5\n3,6,6\n", "", MATRIX).warnings


def test_a_matrix_loses_no_cell_in_silence():
    with pytest.raises(netdsl.NetError, match='header of matrix t is "Trips"'):
        load("Trips,,\n1,0,7\n2,2,0\n", "", MATRIX)
    assert "lack their names" in only_warning(load("1,2\n8,7\n9,5\n", "", MATRIX))
    assert "beyond the header" in only_warning(load("zone,u,\na,0,7\nb,2,0\n", "header 1", MATRIX))


def test_a_matrix_of_some_rows():
    model = load("k,u\na,1\nb,2\n", "", MATRIX.replace("(t)", '([r for r in t if r.k == "b"])'))
    assert arc_ends(model) == [("b", "u")]


@pytest.mark.parametrize(
    ("frame", "tails", "heads", "warnings"),
    [
        (pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["a", "b"]), "ab", "ab", 0),
        (pd.DataFrame([[1, 2], [3, 4]], ["a", "b"], ["u", "v"]), "ab", "uv", 0),
        (pd.DataFrame([["a", 1, 2], ["b", 3, 4]], ["a", "b"], ["k", "u", "v"]), "ab", "uv", 0),
        (pd.DataFrame([["a", 1, 2], ["b", 3, 4]], ["c", "d"], ["k", "u", "v"]), "ab", "uv", 1),
        (pd.DataFrame([[1, 2], [3, 4]]), "01", "01", 0),
        (pd.DataFrame([[1, 2], [3, 4]], [5, 6], [7, 8]), "56", "78", 0),
        (pd.DataFrame([[1, 2], [3, 4]], [5, 6], ["u", "v"]), "56", "uv", 1),
        (pd.DataFrame([["a", 1, 2], ["b", 3, 4]], [3, 9], ["k", "u", "v"]), "ab", "uv", 0),
        (pd.DataFrame([[5, 1, 2], [6, 3, 4]], [3, 9], ["k", "5", "6"]), "56", "56", 0),
        (pd.DataFrame([[5, 1, 2], [6, 3, 4]], None, ["k", "u", "v"]), "56", "uv", 1),
    ],
)
def test_the_rows_of_a_frame_are_named_by_its_index_or_its_first_column(frame, tails, heads, warnings):
    model = with_frame(frame, MATRIX)
    assert arc_ends(model) == [(tail, head) for tail in tails for head in heads]
    assert (model.arcs.cost.tolist(), len(model.warnings)) == ([1, 2, 3, 4], warnings)


def test_a_dash_among_values_does_not_make_them_names():
    frame = pd.DataFrame([["-", 1], [3, "-"]], ["a", "b"], ["u", "v"])
    assert arc_ends(with_frame(frame, MATRIX + ' if c.value != "-"')) == [("a", "v"), ("b", "u")]


def test_a_date_is_spelled_alike_from_every_source():
    days = pd.to_datetime(["2024-05-01 00:00", "2024-05-02 08:30"])
    statement, names = "node r.day for r in t", ("2024-05-01", "2024-05-02 08:30:00")
    for column in (days, pd.Series(days), days.to_numpy("datetime64[ns]"), list(days.to_pydatetime())):
        assert with_frame({"day": column}, statement).nodes.names == names
    assert load(workbook(A=[["day"], *zip(days.to_pydatetime())]), "", statement).nodes.names == names
    assert with_frame({"day": [datetime.date(2024, 5, 1)]}, statement).nodes.names == names[:1]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shortage", [0, 1e-5])
def test_single_precision_supplies_balance_to_their_own_precision(seed, shortage):
    demand = np.random.default_rng(seed).random(9, dtype=np.float32) * np.float32(100**seed)
    supply = np.append(demand.sum() * np.float32(1 - shortage), -demand)
    frame = pd.DataFrame({"k": range(10), "q": supply})
    arcs = " arc 0 -> r.k cost 1 capacity -r.q for r in t if r.k > 0"
    ranged = "node 0 supply 0..r.q for r in t if r.k == 0 node r.k demand -r.q for r in t if r.k > 0"
    star = netdsl.from_arrays([0] * 9, range(1, 10), cost=1)
    for model in (
        netdsl.change(star, supply=frame.q, capacity=pd.Series(demand)),
        netdsl.change(star, supply=frame.q.astype("Float32")),
        netdsl.change(star, supply=dict(enumerate(supply))),
        netdsl.from_arrays([0] * 9, range(1, 10), cost=1, capacity=demand, supply=supply),
        with_frame(frame, "node r.k supply r.q for r in t" + arcs),
        with_frame(
            frame.astype({"q": "Float32"}), "param q[r.k] = r.q for r in t node k supply q[k] for k in 0..9" + arcs
        ),
        with_frame(frame, ranged + arcs),
        with_frame(frame, "node r.k of oil supply r.q for r in t" + arcs),
    ):
        solution = netdsl.solve(model)
        assert solution.status == ("infeasible" if shortage else "optimal")
        assert shortage or solution.objective == pytest.approx(float(supply[0]), rel=1e-6)


def test_single_precision_keeps_typed_decimals_and_excuses_nothing_else():
    typed = [0.1, 0.7, 19.99, 123456.7, 1e-5, 2.0**30, 0]
    assert netdsl.from_arrays([0] * 7, [1] * 7, cost=np.float32(typed)).arcs.cost.tolist() == typed
    assert with_frame({"q": list(np.float32(typed))}, "arc a -> b cost r.q for r in t").arcs.cost.tolist() == typed
    assert proved(netdsl.from_arrays([0], [1], supply=np.float32([1e7, 1 - 1e7]))).status == "infeasible"
    statements = "arc a -> b cost r.q for r in t node a supply 1.00000001 node b demand 1"
    assert proved(with_frame({"q": np.float32([0.1])}, statements)).status == "infeasible"


def test_a_capacity_that_a_frame_lacks_gets_a_warning():
    statement = "arc a -> b capacity r.q for r in t"
    for column in (pd.Series([1, None]), pd.Series([1, None], dtype="Int64"), np.ma.masked_equal([1, 2], 2)):
        model = with_frame({"q": column}, statement)
        assert model.arcs.upper.tolist() == [1, math.inf]
        assert "column q, row 2 of table t" in only_warning(model)
    assert not with_frame({"q": [1, None, math.inf]}, statement).warnings
    assert not with_frame({"q": [1, math.nan]}, statement + ' if r.q != ""').warnings


@pytest.mark.parametrize(
    "lanes",
    [
        "a -> b cost r.price",
        "a -> b cost 1 + 2 * r.price * x",
        "a <-> b cost r.price",
        "a -> b lower -1 cost r.price integer",
        "a -> b cost r.price segments [0..1 @ 0, 1..9 @ 1]",
        "a -> b cost r.price resistance 1",
        "a -> b cost r.price capacity 9 resistance 1 pieces 3",
    ],
)
def test_a_cost_of_inf_closes_the_lane(lanes):
    text = f"table t {{ price\ninf\n5\n}} node a supply 3 node b demand 3 arc {lanes} for r in t"
    assert assert_agrees_with_the_lp(text).flow.tolist() == pytest.approx([0, 3])


@pytest.mark.parametrize("rest", ["node a supply 3 node b demand 3", "trip a -> b amount 3 minimize time"])
def test_a_time_of_inf_closes_the_lane(rest):
    solution = proved(f"table t {{ q\ninf\n5\n}} arc a -> b time r.q for r in t {rest}")
    assert (solution.objective, solution.flow.tolist()) == (15, [0, 3])
    assert solution.traffic is None or solution.traffic.trip_time.tolist() == [5]


def test_a_cost_of_inf_closes_an_arc_from_python():
    text = "node a supply 3 node b demand 3 arc a {} b cost 1 arc a -> b cost 5"
    for model in (
        netdsl.from_arrays([0, 0], [1, 1], cost=[math.inf, 5], supply=[3, -3]),
        netdsl.change(netdsl.loads(text.format("->")), cost={0: math.inf}, capacity={0: 9}),
        netdsl.change(netdsl.loads(text.format("<->")), cost={0: math.inf}),
    ):
        assert (proved(model).objective, proved(model).flow.tolist()) == (15, [0, 3])
    with pytest.raises(netdsl.NetError, match="force"):
        netdsl.from_arrays([0], [1], cost=math.inf, lower=1)
    with pytest.raises(netdsl.NetError, match="force"):
        netdsl.change(model, cost={1: math.inf}, lower={1: 1})
    with pytest.raises(netdsl.NetError, match="must be finite"):
        netdsl.change(model, cost={1: -math.inf})


def test_a_cost_of_inf_closes_a_source_or_bars_a_commodity():
    text = "node a supply 0..9 cost inf node c supply 0..9 cost 2 node b demand 3 arc a -> b arc c -> b"
    assert proved(text).objective == 6
    text = "arc near: a -> b cost 1 arc a -> b cost 2 trip a -> b amount 3 of oil commodity oil on near cost inf"
    assert proved(text).objective == 6
    assert "force" in refusal(text + " lower 1").message
    assert "force" in refusal("arc a -> b lower 1 cost inf").message
    assert "must be finite" in refusal("arc a -> b cost -inf").message


@pytest.mark.parametrize(
    "statement",
    [
        "arc a -> b cost r.v for r in t",
        "arc a -> b cost r.v * x for r in t if r.u > 1",
        "arc a -> b cost r.v for s in [3, 2], r in t if r.u == s",
        "arc c.from -> c.to cost c.value for c in matrix(t)",
        "arc c.from -> c.to cost 1 / (c.value - 3) for c in matrix(t)",
        "arc a -> b capacity 9 cost (2.5 - r.u) * x^2 for r in t if r.u > 1",
        "arc a -> b segments [0..1 @ 0, 1..2 @ r.v] for r in t",
    ],
)
def test_a_message_names_the_row_and_the_line(statement):
    with pytest.raises(netdsl.NetError, match=r"row 3 of table t \(data:7\)"):
        load("Title\n\nk,u,v\na,1,5\n\nb,2,5\nc,3,-inf\n", "", statement)


def test_an_arc_knows_its_row_and_line_in_a_matrix():
    model = load("Title\n\nk,u,v\na,1,5\n\nb,2,5\n", "", MATRIX)
    assert model.arcs.where(3) == "<text>:2 with data:6, row 2 of t"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("arc a -> Ｐａｒｉｓ arc Ｐａｒｉｓ -> b arc a -> Paris arc Paris -> b", "did you mean Paris"),
        ("arc 1 -> 2 arc 2 -> 3 arc 3 -> 2.0 arc 2.0 -> 1", "did you mean 2?"),
        ("arc Ａ -> b arc A -> b", "did you mean A"),
        ("arc ｶﾒ -> b arc カメ -> b", "did you mean カメ"),
        ("arc s[1] -> b arc s[1] -> c node s[01] demand 1", "did you mean s[1]"),
        ("arc r[1] -> b for r in [north]", "the loop variable r has no index"),
        ("table t { k\na\n} arc r[k] -> b for r in t", "r.COLUMN"),
        ("set S = [1, 2, 1] arc a -> k for k in S", "more than once for 1"),
    ],
)
def test_names_that_are_not_what_they_seem(text, warning):
    assert warning in only_warning(netdsl.loads(text))


def test_names_and_lists_that_are_meant_get_no_warning():
    assert not netdsl.loads("param L = [1, 1] arc s[s] -> b for s in L").warnings


def test_repeated_members_get_a_warning_whose_hint_works():
    text = (FAULTS / "repeated_members.net").read_text()
    assert "distinct" in only_warning(netdsl.loads(text))
    model = netdsl.loads(text.replace("[r.plant for r in t]", "distinct(r.plant for r in t)"))
    assert (proved(model).objective, model.warnings) == (5, ())


def test_distinct_keeps_the_first_of_each_member_in_each_list():
    model = netdsl.loads("arc i -> k for i in 1..2, k in distinct([3, i, 3, 2])")
    assert arc_ends(model) == [("1", "3"), ("1", "1"), ("1", "2"), ("2", "3"), ("2", "2")]
    assert netdsl.loads("node n node k for k in distinct([])").nodes.names == ("n",)
    assert "one list" in refusal("node k for k in distinct([1..2])").message


@pytest.mark.parametrize("attribute", ["opacity", "height", "freight", "width", "capability"])
def test_an_unrelated_attribute_of_a_graph_is_no_slip(attribute):
    assert not netdsl.from_networkx(networkx.DiGraph([("a", "b", {attribute: 1})])).warnings


@pytest.mark.parametrize("attribute", ["Weight", "wieght", "capacty", "max_capacity", "cost"])
def test_an_attribute_that_may_stand_for_a_default_gets_a_warning(attribute):
    with pytest.warns(UserWarning, match=attribute):
        netdsl.from_networkx(networkx.DiGraph([("a", "b", {attribute: 1})]))


@pytest.mark.parametrize("label", ["Total", None])
@pytest.mark.parametrize(
    "statement",
    [
        "node r.k supply 0..r.q for r in t",
        "node a for r in t if r.q > 0",
        "node a  node b  require sum(used(r.k) for r in t) <= 1",
        "node a  node b  require inflow(r.k) <= 1 for r in t",
    ],
)
def test_an_error_on_a_total_names_a_set_of_rows_that_mends_it(statement, label):
    content = workbook(T=[["k", "q"], ["a", 3], ["b", 4], [label, "=SUM(B2:B3)"]])
    with pytest.raises(netdsl.NetError) as failure:
        load(content, "", statement)
    hint = failure.value.diagnostics[0].hint
    assert "seems to be a total" in hint
    assert not load(content, "", f"{hint.split('`')[3]}  {statement.replace('in t', 'in t_rows')}").warnings


def test_a_total_is_blamed_only_for_its_own_errors():
    def hint(rows, statement):
        with pytest.raises(netdsl.NetError) as failure:
            load(workbook(T=[["k", "q"], *rows, ["Total", "=B2+B3"]]), "", statement)
        return failure.value.diagnostics[0].hint

    rows = [["a", 3], ["b", 4]]
    assert "total" not in hint([["a", "=1+2"], ["b", 4]], "node r.k supply r.q for r in t")
    assert "recalculate" in hint(rows, 'node s supply r.q for r in t if r.k == "Total"')
    assert "total" in hint(rows, "set S = [r.k for r in t]  node a  node b  require inflow(v) <= 1 for v in S")


@pytest.mark.parametrize("written", ["max_throughput", "MaxThroughput", "max"])
def test_a_suggested_heading_can_be_pasted(written):
    content = "k,Max throughput (t)\na,3\n"
    with pytest.raises(netdsl.NetError, match=r'did you mean r\."Max throughput \(t\)"\?'):
        load(content, "", f"node r.k capacity r.{written} for r in t")
