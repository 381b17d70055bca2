import pytest
from hypothesis import given
from hypothesis import strategies as st
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Comment, Error, Keyword, Name, Number, Operator, String, Text

from netdsl_grammar import Source, parse, vocabulary
from netdsl_grammar.attributes import ATTRIBUTES
from netdsl_grammar.lexer import NetLexer
from tests.helpers import EXAMPLES


def colours(text):
    """The colour of the token at each offset. Together, the tokens must be the text."""
    tokens = list(NetLexer().get_tokens_unprocessed(text))
    assert "".join(part for *_, part in tokens) == text
    assert all(text.startswith(part, start) and colour not in Error for start, colour, part in tokens)
    return {start: colour for start, colour, _ in tokens}


def test_pygments_finds_the_lexer():
    found = (get_lexer_by_name("net"), get_lexer_by_name("netdsl"), get_lexer_for_filename("plan.net"))
    assert set(map(type, found)) == {NetLexer}


def test_keywords_and_attributes_are_where_the_parser_finds_them():
    for path in EXAMPLES.rglob("*.net"):
        found = colours(text := path.read_text("utf-8"))
        statements = parse(Source("", text))
        attributes = [attribute for own in statements for attribute in getattr(own, "attributes", ())]
        for parts, colour in ((statements, Keyword), (attributes, Name.Attribute)):
            assert [start for start in found if found[start] is colour] == [part.span.start for part in parts], path


def test_every_declared_word_has_its_colour():
    for keyword, attributes in ATTRIBUTES.items():
        assert {colours(f"{keyword} a {name}")[len(keyword) + 3] for name in attributes} == {Name.Attribute}
    assert {colours(f"expect {name}(a)")[7] for name in vocabulary.FUNCTIONS} == {Name.Builtin}


@pytest.mark.parametrize(
    ("marked", "colour"),
    [
        ("param cost = 2 arc a -> b cost |cost", Name.Variable),
        ("arc |table -> set", Name),
        ("arc a -> b cost |x^2", Keyword.Constant),
        ("arc a -> |x", Name),
        ("expect |objective == 1", Keyword.Constant),
        ("arc a |→ b", Operator),
        ("node |“New York”", String.Double),
        ("table t {\n for |-1.5}", Number),
        ("table t {\n |for 2x", Text),
        ('table t {\n "#" |# why\n}', Comment.Single),
    ],
)
def test_a_word_is_coloured_by_its_place(marked, colour):
    assert colours(marked.replace("|", ""))[marked.index("|")] is colour


@given(st.lists(st.sampled_from([*'{}"#\n\r .(«»“\u200b🚚1', "arc ", "for ", " in ", "table t", "->"])))
def test_no_text_is_lost(parts):
    colours("".join(parts))
