"""A report as a fragment of HTML, for notebooks."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from netdsl.ir import Model, Solution
from netdsl.ir.numbers import as_floats, plain
from netdsl.report.document import Facts, Table, heading_of
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.frame import framed
from netdsl.report.drawing.scene import legible
from netdsl.report.drawing.svg import svg_lines
from netdsl.report.families import report_on
from netdsl.report.families.flows import FlowReport

_FRAGMENT_ROWS = 10

_STYLE = """<style>
.netdsl svg { display: block; max-width: 100%; height: auto; margin: 1em 0 }
.netdsl dl { display: grid; grid-template-columns: max-content 1fr; gap: .2em 1.5em }
.netdsl dt { opacity: .7; float: none; width: auto }
.netdsl dd { margin: 0; float: none; width: auto; overflow-wrap: anywhere }
.netdsl .table { display: inline-block; vertical-align: top; max-width: 100%; max-height: 32em; overflow: auto;
  margin: 0 2.5em 1.5em 0 }
.netdsl table { border-collapse: collapse; font-variant-numeric: tabular-nums }
.netdsl caption { caption-side: top; text-align: left; font-weight: bold; padding: .4em 0 }
.netdsl th, .netdsl td { padding: .2em .7em; text-align: right; border-bottom: 1px solid #8884 }
.netdsl .text { text-align: left; max-width: 32em; overflow-wrap: break-word; unicode-bidi: isolate }
</style>"""


def html_fragment(subject: Model | Solution) -> str:
    """A headline, a drawing and short tables. It has no script and no ids, and styles only itself."""
    try:
        return "\n".join(_fragment_lines(report_on(subject)))
    except Exception as failure:
        # A notebook calls this unasked, and a traceback would hide the cell's result.
        return f"<pre>{escape(legible(repr(subject)))}\n(no picture: {escape(legible(repr(failure)))})</pre>"


def _fragment_lines(report: FlowReport) -> Iterator[str]:
    yield f'<div class="netdsl">{_STYLE}<p><strong>{escape(legible(report.title()))}</strong></p>'
    solution = report.solution
    facts = [("certificate", solution.certificate), ("why", solution.explanation)]
    facts += [("solver", f"{solution.backend}, {solution.method}"), *(("note", note) for note in solution.notes)]
    yield from _facts_and_picture(report, facts)
    for name, table in (report.input_tables() if solution.flow is None else report.main_tables()).items():
        yield from _table_lines(name, table, _FRAGMENT_ROWS)
    yield "</div>"


def _facts_and_picture(report: FlowReport, facts: Facts) -> Iterator[str]:
    inputs = [("set", report.overrides), *(("warning", text) for text in report.warnings())]
    distinct = dict.fromkeys([*facts, *inputs] if report.is_solved else inputs)
    items = (f"<dt>{escape(label)}</dt><dd>{escape(legible(text, 3000))}</dd>" for label, text in distinct if text)
    yield f"<dl>{''.join(items)}</dl>"
    yield from svg_lines(framed(drawing_of(report, is_brief=True), "")._replace(title="A picture of the model"))


def _table_lines(name: str, table: Table, most_rows: int) -> Iterator[str]:
    if not table.size:
        return
    columns = {key: column for key, column in table.columns.items() if column is not None}
    shown, caption = np.arange(min(table.size, most_rows)), name.capitalize()
    if table.size > most_rows:
        weights = ((key, np.nan_to_num(np.abs(as_floats(columns[key])))) for key in table.ranked_by if key in columns)
        which = f"the first {most_rows:,} of {table.size:,}"
        if found := next(((key, weight) for key, weight in weights if weight.any()), None):
            shown = np.sort(np.argsort(-found[1], kind="stable")[:most_rows])
            which = f"the {most_rows:,} of {table.size:,} with the largest {found[0]}"
        caption += f": {which}"
    cells = {key: own for key, column in columns.items() if not all(map(_is_missing, own := column[shown].tolist()))}
    yield f'<div class="table"><table><caption>{escape(caption)}</caption><thead><tr>'
    for key in cells:
        text, kind = heading_of(key), "text" if key in table.texts else "number"
        yield f'<th scope="col" class="{kind}">{text}</th>'
    yield "</tr></thead><tbody>"
    writers = [_text_cell if key in table.texts else _number_cell for key in cells]
    for row in zip(*cells.values()):
        yield f"<tr>{''.join(write(value) for write, value in zip(writers, row))}</tr>"
    yield "</tbody></table></div>"


def _is_missing(value: Any) -> bool:
    return value is None or value != value


def _text_cell(value: Any) -> str:
    return f'<td class="text">{"" if value is None else escape(legible(str(value), 1000))}</td>'


def _number_cell(value: Any) -> str:
    if _is_missing(value):
        return "<td></td>"
    number = plain(value)
    return f"<td>{number if isinstance(number, int) else format(number, '.7g')}</td>"
