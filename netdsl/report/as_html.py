"""A report as a fragment of HTML, for notebooks."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from html import escape
from itertools import chain, groupby, islice
from typing import Any

import numpy as np

from netdsl.ir import Model, Solution
from netdsl.ir.numbers import Numbers, as_floats
from netdsl.report.document import Digest, Entry, Facts, Listing, Report, Table, headed, heading_of
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.frame import framed
from netdsl.report.drawing.scene import legible
from netdsl.report.drawing.svg import svg_lines
from netdsl.report.families import report_on
from netdsl.report.families.flows import FlowReport
from netdsl.report.figures import listing_of
from netdsl.support.messages import Bad, Doubtful, Good, Routine, Verbatim

_FRAGMENT_ROWS, _MOST_ROWS = 10, 200
# Routes and shadow prices take longer than a cell should wait, beyond this.
_MOST_ARCS_IN_DETAIL = 1000
# A remark may end in advice for the command line.
_ABOUT_OPTIONS = re.compile(r"; --\w+ .*(?=\.$)")
_FIGURE = re.compile(r"[-+.,\de]*")
_CLASSES: dict[type, str] = {Good: "good", Doubtful: "doubtful", Bad: "bad", Verbatim: "verbatim"}

# Text takes the notebook's colour, or one that can be read on white and on black.
_STYLE = """<style>
.netdsl svg { display: block; max-width: 100%; height: auto; margin: 1em 0 }
.netdsl p { margin: .4em 0 }
.netdsl .facts { margin: .6em 0 }
.netdsl .facts tbody tr:nth-child(n) { background: none }
.netdsl .facts th, .netdsl .facts td { padding: .1em 1.5em .1em 0; text-align: left; vertical-align: top; border: none }
.netdsl .facts th { opacity: .8; font-weight: normal; white-space: nowrap }
.netdsl .facts td { overflow-wrap: anywhere; white-space: pre-line }
.netdsl .table { display: inline-block; vertical-align: top; max-width: 100%; max-height: 32em; overflow: auto;
  margin: .3em 2.5em 1em 0 }
.netdsl table { border-collapse: collapse; table-layout: auto; margin: 0; color: inherit; font-size: inherit;
  font-variant-numeric: tabular-nums }
.netdsl caption { caption-side: top; text-align: left; font-weight: bold; padding: .4em 0; color: inherit }
.netdsl .table th, .netdsl .table td { padding: .2em .7em; text-align: right; vertical-align: top;
  border-bottom: 1px solid #8884 }
.netdsl .table .text { text-align: left; max-width: 32em; overflow-wrap: break-word; unicode-bidi: isolate;
  white-space: pre-line }
.netdsl .good { color: color-mix(in srgb, #0a4 70%, currentColor); font-weight: bold }
.netdsl .doubtful { color: color-mix(in srgb, #d80 70%, currentColor) }
.netdsl .bad { color: color-mix(in srgb, #f33 75%, currentColor); font-weight: bold }
.netdsl .verbatim { font-family: monospace; white-space: pre-wrap }
</style>"""


def html_fragment(subject: Any) -> str:
    """A model, a solution or another result. The fragment has no script and no ids, and styles only itself."""
    try:
        if isinstance(subject, Model | Solution):
            lines = _overview_lines(report_on(subject))
        else:
            from netdsl.report.results import report_of

            lines = _report_lines(report_of(subject))
        # Without these classes, Jupyter would typeset what stands between two dollar signs.
        return "\n".join([f'<div class="netdsl tex2jax_ignore mathjax_ignore">{_STYLE}', *lines, "</div>"])
    except Exception as failure:
        # A notebook calls this unasked, and a traceback would hide the cell's result.
        return f"<pre>{escape(legible(repr(subject)))}\n(not shown in full: {escape(legible(repr(failure)))})</pre>"


def _report_lines(report: Report) -> Iterator[str]:
    yield _facts(report.facts())
    for kind, group in groupby(report.details(), type):
        parts: list[Any] = list(group)
        if kind is Entry:
            yield from _listing_lines(_side_by_side(parts))
        elif kind is Digest:
            yield from (line for digest in parts for line in _digest_lines(digest, report))
        elif kind is Listing:
            yield from (line for listing in parts for line in _listing_lines(listing))
        elif any(parts):
            yield f"<p>{'<br>'.join(_text(kind(_ABOUT_OPTIONS.sub('', part))) for part in parts if part)}</p>"


def _overview_lines(report: FlowReport) -> Iterator[str]:
    """A headline, a drawing and short tables."""
    solution, facts = report.solution, Facts()
    yield f"<p><strong>{_text(report.title())}</strong></p>"
    if report.is_solved:
        yield f"<p>{_text(report.headline())}</p>"
        facts += [("why", solution.explanation), ("solver", f"{solution.backend}, {solution.method}")]
        facts += [("note", note) for note in solution.notes]
    yield _facts([*facts, ("set", report.overrides), *(("warning", Doubtful(text)) for text in report.warnings())])
    yield from svg_lines(framed(drawing_of(report, is_brief=True), "")._replace(title="A picture of the model"))
    if solution.flow is None:
        tables = report.input_tables()
    elif len(report.model.links) > _MOST_ARCS_IN_DETAIL:
        tables = report.main_tables()
    else:
        limits = report.bottlenecks()
        limits = limits._replace(numbers=limits.numbers | {"position": None})
        tables = {"made_of": parts} if (parts := report.makeup()).size > 1 else {}
        tables |= {"bottlenecks": limits, **report.full_tables()}
    for name, table in tables.items():
        if table.size:
            yield from _digest_lines(_digest_of(name, table, report), report, is_captioned=True)


def _digest_of(name: str, table: Table, report: FlowReport) -> Digest:
    shown, caption = np.arange(min(table.size, _FRAGMENT_ROWS)), heading_of(name).capitalize()
    if table.size > _FRAGMENT_ROWS:
        columns = ((key, column) for key in table.ranked_by if (column := table.numbers.get(key)) is not None)
        weights = ((key, np.nan_to_num(np.abs(as_floats(column)))) for key, column in columns)
        which = f"the first {_FRAGMENT_ROWS} of {table.size:,}"
        if found := next(((key, weight) for key, weight in weights if weight.any()), None):
            shown = np.sort(np.argsort(-found[1], kind="stable")[:_FRAGMENT_ROWS])
            which = f"the {_FRAGMENT_ROWS} of {table.size:,} with the largest {heading_of(found[0])}"
        caption += f": {which}"
    labels = {heading_of(key): _label(column) for key, column in table.texts.items()}
    return Digest(labels, headed(table.numbers), shown, caption, report.is_rough and report.is_solved, report.scales())


def _label(column: Numbers) -> Callable[[int], str]:
    return lambda row: "" if column[row] is None else str(column[row])


def _digest_lines(digest: Digest, report: Report, is_captioned: bool = False) -> Iterator[str]:
    if len(digest.rows):
        is_cut = any(column is not None and len(column) > len(digest.rows) for column in digest.numbers.values())
        caption = _ABOUT_OPTIONS.sub("", digest.remark) if is_cut or is_captioned else ""
        yield from _listing_lines(listing_of(digest, digest.rows, report), caption)


def _side_by_side(entries: Iterable[Entry]) -> Listing:
    """A row for each entry, and a column for each label. A fact without a label continues the one above it."""
    rows = []
    for title, facts in entries:
        rows.append(row := {(heading := ""): title})
        for label, text in facts:
            heading = label or heading
            row[heading] = "\n".join(filter(None, (row.get(heading), text)))
    columns = {heading: [row.get(heading, "") for row in rows] for heading in dict.fromkeys(chain(*rows))}
    return Listing(columns, [heading for heading, cells in columns.items() if all(map(_FIGURE.fullmatch, cells))])


def _listing_lines(listing: Listing, caption: str = "") -> Iterator[str]:
    if (count := max(map(len, listing.columns.values()), default=0)) > _MOST_ROWS:
        caption = f"These are the first {_MOST_ROWS} of {count:,} rows."
    kinds = ["" if heading in listing.numeric else ' class="text"' for heading in listing.columns]
    headings = (f'<th scope="col"{kind}>{_text(heading)}</th>' for heading, kind in zip(listing.columns, kinds))
    yield '<div class="table"><table>' + f"<caption>{_text(caption)}</caption>" * bool(caption)
    yield f"<thead><tr>{''.join(headings)}</tr></thead><tbody>"
    for row in islice(zip(*listing.columns.values()), _MOST_ROWS):
        yield f"<tr>{''.join(f'<td{kind}>{_text(cell)}</td>' for cell, kind in zip(row, kinds))}</tr>"
    yield "</tbody></table></div>"


def _facts(facts: Facts) -> str:
    shown = ((label, text) for label, text in dict.fromkeys(facts) if text and not isinstance(text, Routine))
    items = "".join(f'<tr><th scope="row">{_text(label)}</th><td>{_text(text)}</td></tr>' for label, text in shown)
    return items and f'<table class="facts"><tbody>{items}</tbody></table>'


def _text(text: str) -> str:
    safe = "\n".join(escape(legible(line, 1000)) for line in text.split("\n"))
    return f'<span class="{_CLASSES[type(text)]}">{safe}</span>' if type(text) in _CLASSES else safe
