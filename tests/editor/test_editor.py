import asyncio
import json
import os
import re
import sys
from collections import defaultdict

import pytest
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.client import LanguageClient

import netdsl
from netdsl.compiler import goals
from netdsl.compiler.statements import projects
from netdsl.editor.colours import colours
from netdsl.editor.completion import complete
from netdsl.editor.facts import Facts
from netdsl.editor.hover import explain
from netdsl.editor.navigation import definition, references
from netdsl.editor.symbols import Symbols
from netdsl.editor.worker import analyse
from netdsl.editor.workspace import Workspace
from netdsl_grammar import NetError, Source, parse, vocabulary
from netdsl_grammar.attributes import ATTRIBUTES, FLAGS
from netdsl_grammar.outline import outline
from netdsl_grammar.parser import lark_parser
from tests.helpers import EXAMPLES, ROOT

TEXTMATE = json.loads((ROOT / "grammar/netdsl.tmLanguage.json").read_text("utf-8"))
UNSAVED = str(ROOT / "nowhere/unsaved.net")
DATA = 'param rate = 2\ntable lanes {\n from "unit price"\n a 1\n}\narc road: Lille -> "New York"\n'


class Editor:
    """A client of `netdsl lsp` with one document open at a time."""

    def __init__(self, folder, runner):
        self.folder, self.runner, self.client = folder, runner, LanguageClient("test", "1")
        self.published, self.uri, self.version = defaultdict(asyncio.Queue), None, 0

        @self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def collect(params):
            self.published[params.uri, params.version].put_nowait(list(params.diagnostics))

    def wait(self, awaitable):
        return self.runner.run(asyncio.wait_for(awaitable, 60))

    def diagnostics(self):
        return self.wait(self.published[self.uri, self.version].get())

    def open(self, text):
        if self.uri:
            self.client.text_document_did_close(types.DidCloseTextDocumentParams(self.document))
            assert self.wait(self.published[self.uri, None].get()) == []
        self.version += 1
        self.uri = (self.folder / f"model {self.version}.net").as_uri()
        item = types.TextDocumentItem(self.uri, "netdsl", self.version, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
        return self.diagnostics()

    def type(self, text):
        self.version += 1
        document = types.VersionedTextDocumentIdentifier(self.version, self.uri)
        change = types.TextDocumentContentChangeWholeDocument(text)
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        return self.diagnostics()

    @property
    def document(self):
        return types.TextDocumentIdentifier(self.uri)

    def hover(self, *position):
        params = types.HoverParams(self.document, types.Position(*position))
        return self.wait(self.client.text_document_hover_async(params)).contents.value

    def complete(self, *position):
        params = types.CompletionParams(self.document, types.Position(*position))
        return self.wait(self.client.text_document_completion_async(params))

    def ask(self, request, params, position=None, **more):
        place = {"position": types.Position(*position)} if position else {}
        method = getattr(self.client, f"text_document_{request}_async")
        return self.wait(method(params(text_document=self.document, **place, **more)))

    def format(self):
        params = types.DocumentFormattingParams(self.document, types.FormattingOptions(4, True))
        return self.wait(self.client.text_document_formatting_async(params))


@pytest.fixture(scope="module")
def editor(tmp_path_factory):
    with asyncio.Runner() as runner:
        editor = Editor(tmp_path_factory.mktemp("models"), runner)
        client = editor.client
        editor.wait(client.start_io(sys.executable, "-m", "netdsl", "lsp", "--stdio"))
        able = types.TextDocumentClientCapabilities(rename=types.RenameClientCapabilities(prepare_support=True))
        started = editor.wait(client.initialize_async(types.InitializeParams(types.ClientCapabilities(None, able))))
        editor.capabilities = started.capabilities
        client.initialized(types.InitializedParams())
        yield editor
        editor.wait(client.shutdown_async(None))
        client.exit(None)
        editor.wait(client.stop())
        assert editor.wait(client._server.stderr.read()) == b""
        assert client._server.returncode == 0


def place(marked):
    start, end = marked.range.start, marked.range.end
    return start.line, start.character, end.line, end.character


def test_mistakes_come_together_and_go_when_mended(editor):
    typo, arrow, warning = editor.open("arc a -> b capcity 3\r\narc b => c\r\narc c -> d cost 50 + 2 * x")
    assert (place(typo), place(arrow)[:2], place(warning)[0]) == ((0, 11, 0, 18), (1, 6), 2)
    assert "hint: did you mean capacity?" in typo.message
    assert [found.severity for found in (typo, arrow, warning)] == [1, 1, 2]
    assert editor.type("arc a -> b capacity 3") == []
    assert editor.type("param only_data = 1") == []


def test_ranges_count_utf_16_units_of_the_text_as_typed(editor):
    before = 'arc "🚚e\u0301\u200b" → b cost '
    (found,) = editor.open(before + "oops")
    assert place(found) == (0, len(before) + 1, 0, len(before) + 5)


def test_mistakes_in_other_files_show_where_they_are_brought_in(editor):
    files = {"fine.net": "node a", "outer.net": 'include "inner.net"', "inner.net": "\narc a -> b cots 1"}
    for name, text in files.items():
        (editor.folder / name).write_text(text)
    (found,) = editor.open('include "fine.net"\ninclude "outer.net"')
    assert place(found) == (1, 8, 1, 19)
    assert found.message.startswith("inner.net:2: an arc has no attribute cots")
    (editor.folder / "inner.net").write_text("arc a -> b")
    editor.client.text_document_did_save(types.DidSaveTextDocumentParams(editor.document))
    assert editor.diagnostics() == []


def test_only_the_usual_limits_make_an_error(editor):
    (note,) = editor.open("node i for i in 1..2e6")
    assert note.severity == types.DiagnosticSeverity.Information
    (error,) = editor.type("node i for i in 1..1e12")
    assert error.severity == types.DiagnosticSeverity.Error
    assert "the limit is 50,000,000" in error.message


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="a named pipe stands for a table that takes for ever")
def test_a_slow_table_does_not_hold_up_typing(editor):
    os.mkfifo(editor.folder / "endless.csv")
    (found,) = editor.open('table t = "endless.csv"\narc a => b')
    assert place(found)[0] == 1
    assert "rows to loop over" in editor.hover(0, 1)
    assert "oops" in editor.type("arc a -> b cost oops")[0].message


def test_hover_and_completion_know_values_and_files(editor):
    (editor.folder / "lanes.csv").write_text("from,to,unit price\nLille,Paris,3\n")
    data = 'param p = 6 * 7\ntable lanes = "lanes.csv"\n'
    assert editor.open(data + "arc r.from -> r.to cost p for r in lanes") == []
    assert "p = 42" in editor.hover(2, 24)
    assert "`from`, `to`, `unit price`" in editor.hover(2, 36)
    assert editor.type(data + "arc r.f\ntrip Lille -> ")
    columns = editor.complete(2, 7)
    assert [item.label for item in columns] == ["from", "to", '"unit price"']
    assert place(columns[0].text_edit) == (2, 6, 2, 7)
    assert "Paris" in [item.label for item in editor.complete(3, 14)]


def test_definitions(editor):
    text = DATA + 'set S = [a]\nrequire flow(road) <= lanes[v]."unit price" * rate for v in S if rate in S'
    editor.open(text)
    lines = text.split("\n")
    places = {"road": (5, 4), "lanes": (1, 6), '"unit': (2, 6), "v]": (7, 55), "rate in": (0, 6), "S if": (6, 4)}
    for word, start in places.items():
        params = types.DefinitionParams(editor.document, types.Position(7, lines[7].index(word)))
        assert place(editor.wait(editor.client.text_document_definition_async(params)))[:2] == start


def test_an_included_file_is_reached_searched_and_edited(editor):
    (data := editor.folder / "rates.net").write_bytes('# 🚚\r\nnode "🚚" param rate = 2'.encode())
    editor.open('include "rates.net"\narc "🚚" -> b cost rate')
    there, here = (data.as_uri(), (1, 16, 1, 20)), (editor.uri, (1, 19, 1, 23))
    found = editor.ask("definition", types.DefinitionParams, (1, 20))
    assert (found.uri, place(found)) == there
    assert editor.ask("definition", types.DefinitionParams, (0, 10)).uri == data.as_uri()
    for has_declaration, places in ((True, {here, there}), (False, {here})):
        found = editor.ask(
            "references", types.ReferenceParams, (1, 23), context=types.ReferenceContext(has_declaration)
        )
        assert {(own.uri, place(own)) for own in found} == places
    assert editor.capabilities.rename_provider.prepare_provider
    prepared = editor.ask("prepare_rename", types.PrepareRenameParams, (1, 5))
    assert (place(prepared), prepared.placeholder) == ((1, 4, 1, 8), "🚚")
    changes = editor.ask("rename", types.RenameParams, (1, 20), new_name="toll").changes
    assert {(uri, place(edit), edit.new_text) for uri in changes for edit in changes[uri]} == {
        (*here, "toll"),
        (*there, "toll"),
    }
    with pytest.raises(JsonRpcException, match="Cannot rename: only your own names"):
        editor.ask("prepare_rename", types.PrepareRenameParams, (1, 15))


def test_semantic_tokens_go_by_meaning_in_a_text_with_errors(editor):
    text = 'param cost = 2 # 🚚\r\narc "🚚" => b\r\narc "🚚" → node cost cost * x for r in'
    editor.open(text)
    numbers = editor.ask("semantic_tokens_full", types.SemanticTokensParams).data
    legend, line, column, found = editor.capabilities.semantic_tokens_provider.legend.token_types, 0, 0, []
    for down, right, length, kind, declares in zip(*[iter(numbers)] * 5):
        line, column = line + down, right + column * (not down)
        word = text.split("\r\n")[line].encode("utf-16-le")[2 * column : 2 * (column + length)].decode("utf-16-le")
        found.append(f"{word}:{legend[kind]}" + "!" * declares)
    assert " ".join(found) == (
        'param:keyword cost:parameter! =:operator 2:number # 🚚:comment arc:keyword "🚚":type =:operator >:operator '
        'arc:keyword "🚚":type →:operator node:type cost:property cost:parameter *:operator x:keyword for:keyword '
        "r:variable! in:keyword"
    )


def test_formatting(editor):
    editor.open("ARC a->b\r\nnode  a # 🚚")
    (edit,) = editor.format()
    assert (place(edit), edit.new_text) == ((0, 0, 1, 12), "arc a -> b\r\nnode a  # 🚚\r\n")
    editor.type("arc a ->")
    assert not editor.format()


@pytest.mark.parametrize(
    ("text", "offered", "withheld"),
    [
        ("|", "arc table", "rate"),
        ("node a\nar|", "arc supply", "rate"),
        ("arc a -> b cost 1 cap|", "capacity for", "cost supply node"),
        ("arc a -> b cost (1 +\nnode a |", "supply", "lower"),
        ("bus a reference |\narc", "load", "reference"),
        ("arc a -> b cost 2 * |", "x rate sqrt", "capacity flow"),
        ("arc a -> b capacity |\nnode a", "rate inf", "x"),
        ("node n for n in |", "lanes", "supply"),
        ("node n for n |", "in", "supply"),
        ("arc r.| for r in lanes", "from", "rate"),
        ("arc r.| for r in matrix(lanes)", "value", "rate"),
        ("trip Lille -> |", "Lille", "road rate"),
        ("maximize flow |", "Lille", "alpha"),
        ("minimize |", "cost time flow", "objective"),
        ("expect flow(|", "road Lille", "rate"),
        ("task dig duration 1\ntask b after [dig, |", "dig", "Lille"),
        ("table u {\n k v\n}\narc a -> b cost lanes[u[1].k].|", "from", "k rate"),
        ("table u {\n k v\n} key [k, |", "v", "from rate"),
        ("arc a -> b cost if 1 in lanes |", "then and", "capacity else"),
        ("arc a -> b cost if 1 not in lanes and 2 then |", "x rate count if", "capacity"),
        ("arc a -> b cost if 1 then 2 |", "else", "capacity"),
        ("arc a -> b cost if 1 then 2 else count(r for r in lanes) |", "capacity for", "else cost"),
        ("node n for n in 1..2 if n not in |", "lanes", "supply"),
        ("task b delay |", "uniform", "sqrt"),
        ("task b delay uniform(|", "rate", "uniform"),
        ("require used(|", "road Lille", "rate"),
        ("trip a -> b of cars\nexpect inflow(a, |", "cars", "Lille"),
        ("bus a\nexpect price(|", "a", "road"),
        ("set Near = [r for r in lanes]\nnode n.| for n in Near", "from", "rate"),
    ],
)
def test_completion_fits_its_context(text, offered, withheld):
    _, proposals = complete(DATA + text.replace("|", ""), len(DATA) + text.index("|"), Facts())
    words = {proposal.text for proposal in proposals}
    assert words >= set(offered.split())
    assert words.isdisjoint(withheld.split())


@pytest.mark.parametrize("text", ["# ar|", 'node "a|', "table t { a |", "param |", "node a supply 1.|", "set S = 1|"])
def test_nothing_is_proposed_in_comments_texts_cells_and_numbers(text):
    assert complete(DATA + text[:-1], len(DATA + text) - 1, Facts())[1] == []


def hover(text, offset):
    return explain(Workspace({UNSAVED: text}), UNSAVED, offset, Facts())


def test_hover_tells_names_from_keywords():
    text = "arc table -> cost resistance 1\nline a -> b resistance 1"
    assert hover(text, text.index("table")) is hover(text, text.index("cost")) is None
    assert "marginal" in hover(text, text.index("resistance"))[1]
    assert "per unit" in hover(text, text.rindex("resistance"))[1]


@pytest.mark.parametrize(
    "name", ["finance/currency_exchange", "logistics/depots", "traffic/gmns/network", "energy/grid", "projects/lags"]
)
def test_every_word_of_an_example_is_coloured_explained_and_offered(name):
    text = (path := EXAMPLES / f"{name}.net").read_text("utf-8")
    workspace, (findings, facts) = Workspace({(file := str(path)): text}), analyse(Source(str(path), text), path.parent)
    symbols, coloured = Symbols(workspace.statements(file)), {own.start for own in colours(workspace, file)}
    assert findings == []
    for token in (token for sketch in outline(text) for token in sketch.tokens if token.text.isidentifier()):
        mention = symbols.at(file, token.start)
        assert token.start in coloured
        assert explain(workspace, file, token.start, facts) or mention.symbol.kind == "name"
        if not mention or (len(symbols.of(mention.symbol)) > 1 and not mention.declares):
            assert token.text in {proposal.text for proposal in complete(text, token.start, facts)[1]}


def test_the_outline_agrees_with_the_parser():
    for path in EXAMPLES.rglob("*.net"):
        text = path.read_text("utf-8")
        starts = [statement.span.start for statement in parse(Source("", text))]
        assert [sketch.tokens[0].start for sketch in outline(text)[1:]] == starts


def test_every_unfinished_text_can_be_completed_and_explained():
    text = DATA + "require c: sum(flow(r.from -> b[1]) for r in lanes) <= if 1 in S then lanes[1].from else 1.5 # end"
    for end in range(len(text)):
        for part in (text[:end], text[end:]):
            workspace = Workspace({UNSAVED: part})
            assert all(own.start < own.end for own in colours(workspace, UNSAVED))
            offset = max(len(part) - 1, 0) if text.startswith(part) else 0
            complete(part, offset, Facts())
            complete(part, len(part), Facts())
            hover(part, offset)
            definition(workspace, UNSAVED, offset)
            references(workspace, UNSAVED, offset)


def listed_by_the_compiler(text):
    """The choices that the hint for an unknown word lists."""
    with pytest.raises(NetError) as failure:
        netdsl.check(netdsl.loads(text))
    (hint,) = (found.hint for found in failure.value.diagnostics if "qqq" in found.message)
    return set(re.sub("it takes |the functions here are ", "", hint).split(", "))


def highlighted(rule, words, suffix=""):
    return {word for word in words if re.match(TEXTMATE["repository"][rule]["match"], word + suffix)}


def test_every_keyword_is_explained_and_highlighted():
    keywords = {own.pattern.value for own in lark_parser().terminals if own.pattern.value.isalpha()}
    assert set(vocabulary.STATEMENTS) == highlighted("statement", keywords)
    assert set(vocabulary.CONNECTIVES) == highlighted("connective", keywords)
    assert set(FLAGS) == highlighted("attribute", keywords)
    assert keywords == {*vocabulary.STATEMENTS, *vocabulary.CONNECTIVES, *FLAGS}
    for statement, word in [*map(str.split, goals._FORMS), *(("expect", word) for word in vocabulary.STATUSES)]:
        assert word in vocabulary.WORDS[statement]
        assert (
            highlighted("constant", [word]) or highlighted("attribute", [word]) or highlighted("function", [word], "(")
        )


@pytest.mark.parametrize(
    "opening",
    [
        'table t = "t.csv"', "node a", "arc a -> b", "trip a -> b", "task t", "var y", "bus a", "generator a",
        "line a -> b", "arc a -> b\ntrip a -> b amount 1 of k\ncommodity k on a -> b",
        "arc a -> b\nmaximize flow a -> b", "arc a -> b\nminimize alpha a -> b",
    ],
)  # fmt: skip
def test_every_attribute_is_explained_and_highlighted(opening):
    attributes = listed_by_the_compiler(opening + " qqq 1")
    assert attributes == set(ATTRIBUTES[opening.splitlines()[-1].split()[0]])
    assert attributes == highlighted("attribute", attributes)


def test_every_function_is_explained_and_highlighted():
    uses = [f"{model}\n{use} qqq(1) <= 1" for model in ("node a", "task t duration 1") for use in ("expect", "require")]
    functions = set(projects._DELAY_ARGUMENTS).union(*map(listed_by_the_compiler, [*uses, "bus a\nexpect qqq(1) <= 1"]))
    assert functions == set(vocabulary.FUNCTIONS) == highlighted("function", functions, "(")


def test_a_missing_extra_gives_its_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygls.lsp.server", None)
    code, output, errors = cli("lsp")
    assert (code, output) == (2, "")
    assert 'pip install "netdsl[lsp]"' in errors
