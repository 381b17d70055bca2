import re
from pathlib import Path

import numpy as np
import pytest

import netdsl
from netdsl.editor.equivalence import objection
from netdsl.editor.navigation import definition
from netdsl.editor.renaming import renaming
from netdsl.editor.symbols import Symbols
from netdsl.editor.workspace import Workspace
from netdsl_grammar import NetError
from tests.helpers import EXAMPLES


@pytest.fixture
def rename(tmp_path):
    """Renames the word after `|` in main.net, as the server does, and returns the text of each file that changes."""

    def run(marked, new, **others):
        for name, text in others.items():
            (tmp_path / name.replace("_", ".")).write_text(text, "utf-8")
        file = str(tmp_path / "main.net")
        found = renaming(Workspace({file: marked.replace("|", "")}), file, marked.index("|"), new)
        for model in found.models:
            if reason := objection(model, found.old.kind, found.old.text, found.new, found.before, found.after):
                raise NetError.saying(reason)
        return {Path(own).stem: text for own, text in found.after.items() if text != found.before[own]}

    return run


# In each text, `{old}` or `{old/new}` marks what must change, and the cursor is on the first.
@pytest.mark.parametrize(
    ("text", "new"),
    [
        ("param {cost} = 2  arc a -> b cost {cost}  minimize cost  # cost", "toll"),
        ('param {p}[i] = i for i in 1..2  arc "p" -> b cost {p}[1]', "toll"),
        ("var {y}  arc y -> b  require {y} >= flow(y -> b)", "open"),
        ("table {t} «\n k v\n a 1\n» key k  arc t[1] -> b cost {t}[a].v for r in {t}", "rates"),
        ("arc a -> b cost sum({i} for {i} in 1..2) + sum(i for i in 1..3)  node i for i in 1..2", "k"),
        ("node {i} supply sum(j * {i} for j in 1..{i}) for {i} in 1..2, k in [{i}] if {i} > 0", "n"),
        ("arc a -> b cost {i} for {i} in [i for i in 1..2]", "k"),
        ("node {i} for {i} in 1..2  arc a => b", "k"),
        (
            "table t «\n id {Km}\n a 1\n»  table u «\n km\n 2\n»  arc a -> b cost r.{km} + s.km for r in t, s in u",
            "far",
        ),
        ('table t «\n {k/"unit price"}\n 1\n» key {k/"unit price"}  node t[1].{k/"unit price"}', "unit price"),
        ('arc {a/"New York"} -> b  node {"a"/"New York"}  arc a: b -> c  expect flow(a) == 0', "New York"),
        ('arc {"a b"/"c"} -> b  node {“a b”/"c"}', "c"),
        ('arc {a/"say ""a"""} -> b', '"say ""a"""'),
        ('param p = 1  arc {a/"p"} -> b', "p"),
        ('arc b -> {a/"for"}', "for"),
        ("table t «\n from km\n {1} 1\n»  arc r.from -> 2 cost 1 for r in t  node {1}", "5"),
        ("table t «\n to {a} b\n {a} 0 1\n»  set S = [{a}]  arc s[{a}] -> j cost t[{a}, j] for j in S", "z"),
        ("arc {stock}[t] -> {stock}[t + 1] for t in 1..2  arc stock -> {stock}[1]", "store"),
        ('task {a} duration 1  task b duration 1  task c after "b, {a}SS+2" duration 1', "dig"),
        ("arc a -> b  trip a -> b amount 1 of {k}  commodity {k} on a -> b cost 1  node k", "cars"),
        ("bus {a} reference  line {a} -> b reactance 1  generator {a}  expect angle({a}) == 0", "dam"),
        ("node {e\u0301}  arc {é} -> b", "f"),
        ("param {only_data} = 1", "p"),
    ],
)
def test_every_mention_is_renamed_and_nothing_else(rename, text, new):
    marks, braces = re.compile(r"\{([^/}]*)/?([^}]*)\}"), str.maketrans("«»", "{}")
    before = marks.sub(r"\1", text.replace("{", "|{", 1)).translate(braces)
    assert rename(before, new) == {"main": marks.sub(lambda mark: mark[2] or new, text).translate(braces)}


FILES = {"lanes_csv": "from,to\nLille,Paris\n", "pipe_max": "p max 2 1\nn 1 s\nn 2 t\na 1 2 5\n"}
LANES = 'table t = "lanes.csv"  arc r.from -> r.to for r in t  '


@pytest.mark.parametrize(
    ("marked", "new", "reason"),
    [
        ("arc a -> b |cost 1", "c", "only your own names"),
        ("param |p = 1", "2p", "not a word"),
        ("param |p = 1", "x", "word of the language"),
        ("param |p = 1", "FOR", "word of the language"),
        ("node |a", " ", "not empty"),
        ("param |p = 1  set q = [a]", "q", "already a param"),
        ("param |p = 1  node i for i in 1..2", "i", "already a loop variable"),
        ("arc |a -> b", "b", "already a name"),
        ("param |p = 1  set S = [a]", "a", "already has a meaning"),
        ("arc |i -> j for i in 1..2, j in 1..2", "j", "already has a meaning"),
        ("node |i for i in 1..2  node a", "a", "a is a loop variable elsewhere"),
        ("param |p = 1  arc a -> b  expect cost == p", "cost", "already has a meaning"),
        ('param |loadflow = "dc"  bus a reference', "p", "would change the model"),
        ("node i for i in 1..2  arc |1 -> 2", "s", "is also computed"),
        ("arc 1 -> 2  node i for i in 1..3  arc |a -> 1", "3", "is also computed"),
        ("table t {\n k\n 1\n}  arc r.k -> b cost r.k for r in t  node |1", "2", "would change the model"),
        ('arc |s[1] -> b  node "s[1]"', "u", "would change the model"),
        (LANES + "node |Lille", "Metz", "Lille also stands in lanes.csv"),
        (LANES + "node |Metz", "Paris", "Paris also stands in lanes.csv"),
        (LANES + "node r.|from for r in t", "tail", "no heading of an inline table"),
        ('include "pipe.max"  arc |1 -> 3', "s", "a file that is not edited"),
        ('include "pipe.max"  expect potential(|1) == 0', "s", "there is no node s"),
        ("param |p = 1  arc a => b", "q", "mend the model first: main.net:1"),
    ],
)
def test_a_harmful_renaming_is_refused(rename, marked, new, reason):
    with pytest.raises(NetError, match=reason):
        rename(marked, new, **FILES)


def test_models_that_share_a_file_are_renamed_together(rename, tmp_path):
    main, files = 'include "base.net"  param toll = 1  param own = 2', {"base_net": "arc a -> b cost toll"}
    files |= {"other_net": main, "stranger_net": "param toll = 3"}
    changed = rename(main.replace("toll", "|toll"), "fee", **files)
    assert changed == {"base": "arc a -> b cost fee", **dict.fromkeys(("main", "other"), main.replace("toll", "fee"))}
    assert set(rename(main.replace("own", "|own"), "fee")) == {"main"}
    with pytest.raises(NetError, match="already a param"):
        rename(main.replace("toll", "|toll"), "fee", other_net=main + "  param fee = 0")
    base = str(tmp_path / "base.net")
    assert definition(Workspace({base: files["base_net"]}), base, 17) == (str(tmp_path / "other.net"), 26, 30)


def test_files_that_include_each_other_are_read_once(rename):
    with pytest.raises(NetError, match="include each other"):
        rename('include "other.net"  param |p = 1', "q", other_net='include "main.net"')


def test_examples_with_a_symbol_of_each_kind_renamed_are_the_same_models(monkeypatch):
    for path in EXAMPLES.rglob("*.net"):
        monkeypatch.chdir(path.parent)
        file, text = str(path), path.read_text("utf-8")
        for kind in ("param", "table", "var", "loop variable", "column", "name", "family"):
            workspace = Workspace({file: text})
            # Numbers may be computed, and names may stand in the files of tables.
            fit = (own for own in Symbols(workspace.statements(file)).mentions if own.symbol.text[0].isalpha())
            at = next((own for own in fit if own.symbol.kind == kind and own.symbol.owner != "matrix"), None)
            if at and not (".csv" in text and kind in ("name", "column")):
                text = renaming(workspace, file, at.start, f"{at.symbol.text}_é").after[file]
                assert f"{at.symbol.text}_é" in text
        before, after = netdsl.load(path), netdsl.loads(text)
        assert [name.replace("_é", "") for name in after.nodes.names] == list(before.nodes.names), path
        for column in ("tail", "head", "lower", "upper", "cost", "gain", "fixed_cost"):
            assert np.array_equal(getattr(after.links, column), getattr(before.links, column)), path
        assert np.array_equal(after.nodes.supply, before.nodes.supply), path
        assert [claim.mistake for claim in after.expectations] == [None] * len(before.expectations), path
