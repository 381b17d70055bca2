"""What people write from habit, in prose, AMPL, Python or a spreadsheet, and the hint that each habit gets."""

from __future__ import annotations

import re
from collections.abc import Mapping

_ARC = "an arc is written arc a -> b, or a <-> b for both directions"
_LOOP = "a loop ends its statement, as in node i supply 1 for i in S; there are no blocks"
_TWO_LOOPS = "write for i in S, j in T; over a table, write for r in TABLE, and read r.from and r.to"
_CHOICE = "a choice is written if CONDITION then A else B"
_LIST = "a list stands in square brackets, with commas: [a, b, c]"
_LOOKUP = "write p[i, j] for an entry of a param or a matrix, and TABLE[KEY].COLUMN for a cell"
_UNION = "write [v for v in S if v in T] or if v not in T; for a union, repeat the statement for each list"
_REQUIRE = "a constraint is written require LABEL: LEFT <= RIGHT for i in S"
RANGE = "a range is written with two dots, as in supply 0..50, or 0..inf"
QUOTED_INDEX = 'a name with spaces or punctuation needs quotes, as in y["New York", "St. Louis"]'
VAR_BOUNDS = "a var takes its bounds as attributes, as in var y lower 1 upper 5; it is at least 0 by default"

# By a pattern of the word: what is meant by one that starts a line as if it were a statement, ...
STATEMENT_HABITS = {
    "edges?|links?|acr|arcs|route|lane|road|pipe|branch": _ARC,
    "nodes|vertex|vertices|source|sink": "the keyword is node, one to a statement: node a supply 5, node b demand 5",
    "subject|subj|s\\.t|st|constraints?|constr|con|such": _REQUIRE,
    "for|forall|foreach|while": _LOOP,
    "if|elif|else": "a condition ends its statement, as in node a supply 1 if p > 0; there are no blocks",
    "min|max|minimise|maximise|objective|goal": "a goal starts with minimize or maximize, with a z",
    "let|const|parameter|def": "a value is defined with param, as in param p = 3",
    "variables?|dvar": "the keyword is var, as in var y upper 5",
    "import|from|read|data": 'write table t = "file.csv" for data, or include "file" for another model',
    "solve|display|print|printf|option|model|end": "a model holds no commands; netdsl solve FILE prints the solution",
}
# ... by one that stands where an attribute could, ...
ATTRIBUTE_HABITS = {
    "to|through": f"{RANGE}; an arrow is written a -> b",
    "forall|foreach": _LOOP,
    "mod|div": "write a % b for the remainder, and floor(a / b) for the quotient",
    "where|when|with": "a condition is written with if, as in for i in S if i > 1",
    "union|inter|diff": _UNION,
    "cross": _TWO_LOOPS,
    "by|step": "a range counts in ones; write [2 * k for k in 0..4] for other steps",
    "is": "compare with == or !=",
    "elif|elseif": "write else if",
    "bool|boolean|bin|int": "write binary or integer",
}
# ... by a function that the language lacks, ...
FUNCTION_HABITS = {
    "range": "write 1..n, which includes both ends",
    "len|card|size|length": "write count(...)",
    "if|iif|ifelse": _CHOICE,
    "round|int": "write floor(v + 0.5) to round, or floor(v) to round down",
    "pow|power": "write a power with ^, as in x^2",
    "ln": "log is the natural logarithm",
    "float": "write the number alone, or inf",
    "set|unique": "write distinct(...)",
    "lpsum|quicksum|sumproduct|sumif": "write sum(... for i in S if ...)",
    "[vhx]?lookup|index|get": "give the table a key, as in key name, and write TABLE[KEY].COLUMN",
    "enumerate|zip|ord|first|last|prev|next": "loop over the places: write S[i] for i in 1..count(S)",
}
# ... and by a word that has no value.
VALUE_HABITS = {"infinity|infinite|unlimited|none|null": "write inf for no limit, or leave the attribute out"}


def habit(word: str, hints: Mapping[str, str]) -> str | None:
    return next((hint for pattern, hint in hints.items() if re.fullmatch(pattern, word, re.IGNORECASE)), None)


# What stands before a syntax error, what stands at it, and the hint. A group `cause` marks a mistake further back.
SYNTAX_HABITS = (
    (r"\d\Z", r"[‒–—]\d", "write a range as 0..10, and a difference with spaces"),
    (r"(?i)\b(?P<cause>(min|max)imise)\b[^\n]*\Z", r"", "write minimize or maximize, with a z"),
    (r"", r"(?i)(edge|link|acr|arcs)\s", _ARC),
    (r"(?i)\b(?P<cause>edge|link)\s+\w+\s*\Z", r"<?->", _ARC),
    (r"(?i)\b(param|set)\s[^=\n]*\Z", r":=", "write = without the colon, as in param p = 3, or set S = [a, b]"),
    (r"(?i)\b(sum|min|max)\s*\Z", r"\{", "the loop follows the term, as in sum(p[i] for i in S)"),
    (r"(?i)\bparam\s+\w+\s*\Z", r"\{", "write param p[i] = VALUE for i in S, or put the values in a table with a key"),
    (r"(?i)\bvar\s+\w+\s*\Z", r"\{", "the loop follows, as in var y[i] upper 5 for i in S"),
    (r"(?i)\brequire\s+\w+\s*\Z", r"\{", _REQUIRE),
    (r"(?i)\b(node|arc)\s+\w+\s*\Z", r"\{", "the loop follows, as in node i supply 1 for i in S"),
    (r"=\s*\Z", r"\{[^}\n]*:", "to find values by name, write a table with a key, and TABLE[KEY].COLUMN"),
    (r"(?i)\btable\s+\w+\s*=\s*\Z", r"\{", "an inline table takes no =, as in table t { ... }"),
    (r"(?i)\btable\s+\w+\s*=\s*\Z", r"\w", 'a path stands in quotes, as in table t = "file.csv"'),
    (r"(?i)(=|\bin)\s*\Z", r"\{", _LIST),
    (r"(?i)\bset\s+\w+\s*=\s*\(?\s*\w+\s*\Z", r",|\w", _LIST),
    (r"(?i)\btable\s+\w+\s+\Z", r"(?i)key\b", 'the key comes last, as in table t = "file.csv" key name'),
    (r"(?i)\bkey\s+\w+\Z", r",", "several columns stand in brackets: key [from, to]"),
    (r"(?i)\bvar\s+\w+(\[[^]]*\])?(\s+(integer|binary))?,?\s*\Z", r"[<>]?=|[≤≥]|\d|in\b", VAR_BOUNDS),
    (r"(?i)\b(var|node)\s+\w+\Z", r",\s*\w+\s*(,|\n|\Z)", "write a statement for each, or a loop: for v in [a, b]"),
    (r"(?i)\bparam\s+[^=\n]*\Z", r"[<>;]|default\b", "a param gets its value where it is defined: param p = 3"),
    (r"(?i)\b(supply|demand|duration)\s*(\(?\s*[\w.]+)?\Z", r"[<>≤≥]|\.\.|:\s*\d|,\s*\w+\s*\)", RANGE),
    (r"(?i)\b(supply|demand)\s+(min|max|between|at|up|from)\b[^\n]*\Z", r"", RANGE),
    (r"(?i)\b(capacity|lower|upper)\s*\Z", r"[<>≤≥]", "a bound takes its value alone, as in lower 2 capacity 10"),
    (r"\.\.\s*\Z", r"", "a range needs both ends, as in 0..50, or 0..inf"),
    (r"(?i)\b(min|max)imize\s+\w+\s*\Z", r":|=", "a goal has no name; write maximize EXPRESSION"),
    (r"(?i)\bfor\s+(\w+\s*)?\Z", r"[,(]", _TWO_LOOPS),
    (r"(?i)\bfor\s+\w+\s*\Z", r"", "a loop is written: for v in THINGS"),
    (r"(?i)\bfor\s[^\n]*\Z", r"(?i)for\b", "one for takes several variables: for i in S, j in T"),
    (r"(?i)\bin\s+\d+\Z", r":\w", "a range is written with two dots, as in 1..3"),
    (r"(?i)\bfor\s[^\n]*\Z", r":[ \t]*(#|\n|\Z)", _LOOP),
    (r"(?i)\bfor\s[^\n]*\Z", r":", "a condition is written with if, as in for i in S if i > 1"),
    (r"(?i)\bthen\s[^\n]*\Z", r"[<>=!]=|[<>]", "put the choice inside the comparison, or end the statement in if"),
    (r"(?i)\bif\s[^\n]*\Z", r"(?i)else\b|then\b", f"{_CHOICE}, in the place of a value"),
    (r"[(\[][^)\]\n]*\Z", r"(?i)if\b[^\n]*\belse\b", _CHOICE),
    (r"", r"\?", _CHOICE),
    (r"\(\s*\w+\Z", r"(?i),[\w\s,]+\)\s*(not\s+)?in\b", "several keys stand in square brackets: [i, j] in t"),
    (r"(\]|\w\.\w+)\Z", r"\[", _LOOKUP),
    (r"\b(?P<cause>(math|np|numpy)\.)\w+\Z", r"\(", "write the function alone, as in sqrt(2)"),
    (r"", r"&&|\|\||[&|]\s|!(?!=)", "write and, or and not as words"),
    (r"<\Z", r">", "write != for not equal"),
    (r"", r"=[<>]\s*[\d(]", "write <= or >="),
    (r"[\w)\]] ?/\Z", r"/ ?[\d(]", "write floor(a / b) for the quotient; comments start with #"),
    (r"(?i)\barc\s*\(\s*\w+\Z", r",", _ARC),
    (r"(?i)\b(cost|capacity|lower|supply|demand|duration)\Z", r":", "an attribute takes its value without a colon"),
    (r"\w\s*\Z", r"\(\s*\w+\s*=(?!=)", "attributes follow without brackets or =, as in capacity 10 cost 3"),
    (
        r"(?i)\b(min|max)imize\s[^\n]*\Z",
        r"",
        "a goal is a linear expression, or: minimize time; maximize flow S -> T; minimize alpha S -> T amount V",
    ),
    (r"(?i)\btrip\s+\S+\s*\Z", r"<->", "a trip goes one way; write two"),
    (r"(?i)\bafter\s+\S+\Z", r",", "several predecessors stand in brackets: after [a, b]"),
    (r"(<=|>=|\s[<>])\s[^\n]*\Z", r"[<>]=? ", "write LOW <= VALUE <= HIGH, or one comparison at a time"),
    (r"\*\Z", r"\*", "write a power with ^, as in x^2"),
    (r"\d\Z", r",\d", "write decimals with a point, as in 2.5, and no thousands separators"),
    (r"", r"\d+\.\d+\.\d", "write a number without thousands separators"),
    (r"\d\s\Z", r"\d{3}\b", "write a number without thousands separators"),
    (r"", r"[$€£¥]", "write the number alone, without a currency"),
    (r"", r"∞", "write inf"),
    (r"\d(?P<cause>%)(\s+\w+)?\s*\Z", r"", "% gives a remainder; write 5% as 0.05"),
    (r"\d +(?P<cause>x)\b[^\n]*\s*\Z", r"", "write a product with *, as in 2 * x"),
    (r"->\s*\w+\s*\Z", r"<?->", "an arc has two ends; write a statement for each step"),
    (
        r"(->|\b(?i:node|bus|generator|task)\s)\s*\w+ +(?P<cause>[A-Z][a-z]\w*)( +\w+)?\s*\Z",
        r"",
        'a name with spaces needs quotes: "New York"',
    ),
    (r"\w\[[^][()\n]*[\w.]\s*\Z", r"[^\W\d][^][()\n]*\]|\d+\s*[],]|[.'&]", f"a comma is missing, or {QUOTED_INDEX}"),
    (r"(?i)(flow|supply|used|potential)\([^][()\n]*\w +\Z", r"[A-Z]", 'a name with spaces needs quotes: "New York"'),
    (r"", r"[\d.]+[^\W\d]", 'write a product with *, as in 2 * x, and a name that starts with a digit in "quotes"'),
    (r"(?i)\b(if|expect|require)\b[^\n]*\Z", r"=(?!=)", "compare with =="),
    (r"\w\s*\Z", r"=(?!=)", "an attribute takes its value without =, as in capacity 10"),
    (r"\w\Z", r"[-'/&]\w", 'a name with punctuation needs quotes, as in "New-York"'),
    (r"(?i)\barc\s+\S+\s*\Z", r"[-=<>]|to\b", _ARC),
    (r"(?i)\barc\s+\w+\s+\Z", r"\w", 'an arc is written a -> b, and a name with spaces needs quotes: "New York"'),
    (r"", r'"[^"\n]*(\n|\Z)', "this quote is never closed"),
    (r"", r"['‘’“”]", 'write text between straight double quotes: "text"'),
    (r"(?i)\btable\s+\w+\s*\Z", r"\{", "this table has no closing }, or holds an unclosed quote"),
    (r"", r";", "statements need no separator"),
    (r"(?m)^[^[(\n]*\Z", r",\s*[^\W\d]", "attributes are set off by spaces, without commas"),
    (r"/\Z|\A", r"/", "comments start with #"),
)
