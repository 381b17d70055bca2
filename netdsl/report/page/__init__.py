"""A report as one HTML page."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from netdsl.ir.numbers import as_floats, plain
from netdsl.report.document import Facts, Table, heading_of
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.frame import framed
from netdsl.report.drawing.scene import legible
from netdsl.report.drawing.svg import svg_lines
from netdsl.report.families.flows import FlowReport

_PAGE_ROWS = 1000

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

_PAGE_STYLE = """<style>
body { font: 14px/1.4 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 1200px; margin: 2em auto;
  padding: 0 1em }
h1 { font-size: 1.5em; overflow-wrap: anywhere }
th { position: sticky; top: 0; background: #eef1f4; white-space: nowrap }
th button { font: inherit; color: inherit; background: none; border: 0; padding: 0; cursor: pointer }
th button::after { content: " ↕"; opacity: .5 }
th[aria-sort=ascending] button::after { content: " ↑"; opacity: 1 }
th[aria-sort=descending] button::after { content: " ↓"; opacity: 1 }
</style>"""

_SORTING = """<script>
const collator = new Intl.Collator(undefined, {numeric: true});
for (const heading of document.querySelectorAll("th")) heading.addEventListener("click", () => {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const number = text => Number(text.replace("inf", "Infinity"));
  const compare = heading.className === "text" ? collator.compare : (a, b) => number(a) - number(b) || 0;
  const body = heading.closest("table").tBodies[0];
  const rows = Array.from(body.rows, row => [row.cells[heading.cellIndex].textContent, row]);
  // Empty cells come last either way.
  rows.sort(([a], [b]) => (a === "") - (b === "") || sign * compare(a, b));
  body.replaceChildren(...rows.map(([, row]) => row));
});
</script>"""


def page_lines(report: FlowReport) -> Iterator[str]:
    title = escape(legible(report.title()))
    yield '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
    yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    # Without an icon of its own, a browser asks the server for one.
    yield f'<link rel="icon" href="data:,">\n<title>{title}</title>\n{_STYLE}\n{_PAGE_STYLE}\n</head>'
    yield f'<body>\n<main class="netdsl">\n<h1>{title}</h1>'
    yield from _facts_and_picture(report, report.facts(), is_brief=False)
    tables = report.input_tables() if report.solution.flow is None else report.tables()
    for name, table in tables.items():
        yield from _table_lines(name, table, _PAGE_ROWS, is_sortable=True)
    if any(table.size > _PAGE_ROWS for table in tables.values()):
        yield "<p>Sorting covers only the rows on this page. <code>netdsl solve --output</code> writes all results.</p>"
    yield f"</main>\n{_SORTING}\n</body>\n</html>"


def _facts_and_picture(report: FlowReport, facts: Facts, is_brief: bool) -> Iterator[str]:
    inputs = [("set", report.overrides), *(("warning", text) for text in report.warnings())]
    distinct = dict.fromkeys([*facts, *inputs] if report.is_solved else inputs)
    items = (f"<dt>{escape(label)}</dt><dd>{escape(legible(text, 3000))}</dd>" for label, text in distinct if text)
    yield f"<dl>{''.join(items)}</dl>"
    yield from svg_lines(framed(drawing_of(report, is_brief), "")._replace(title="A picture of the model"))


def _table_lines(name: str, table: Table, most_rows: int, is_sortable: bool) -> Iterator[str]:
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
        yield f'<th scope="col" class="{kind}">{f"<button>{text}</button>" if is_sortable else text}</th>'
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
