"""A report as one HTML page, which loads nothing else. Its script and style are in assets/."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Iterator
from html import escape
from importlib.resources import files

import numpy as np

from netdsl.ir.numbers import as_floats
from netdsl.report.drawing import drawing_of
from netdsl.report.drawing.frame import Drawing, Key, framed
from netdsl.report.drawing.scene import Scene, legible
from netdsl.report.drawing.svg import svg_lines
from netdsl.report.families.flows import FlowReport
from netdsl.report.page.contents import Section, sections_of, states_of
from netdsl.report.page.markup import table_lines, text
from netdsl.report.page.payload import payload_element
from netdsl.report.page.summary import method_lines, summary_lines

# Each imports only from those before it.
_MODULES = ("elements", "results", "filters", "table", "camera", "picture", "search", "details", "main")
_ROWS_WITHOUT_SCRIPTS = 100
_WIDEST_BESIDE_HELP = 1200

_CONTROLS = """<div id="controls" class="controls" role="search">
<div class="search"><label for="search">Find</label>
<input id="search" type="search" placeholder="Any name" autocomplete="off" spellcheck="false" role="combobox"
 aria-expanded="false" aria-controls="found" aria-autocomplete="list" aria-keyshortcuts="/">
<ul id="found" role="listbox" aria-label="Names found" hidden></ul></div>
<div id="filters"></div>
<p id="status" role="status"></p>
</div>"""

_HELP = """<p>Click anything in the picture or a table to see its figures and its line of the model.</p>
<p>Drag to pan. To zoom, pinch, or click the picture and turn the wheel.</p>
<p><kbd>/</kbd> finds a name, <kbd>+</kbd> <kbd>−</kbd> and the arrows move the picture,
and <kbd>Esc</kbd> clears the selection.</p>"""
_PANEL = '<aside id="details" aria-label="Selection" aria-live="polite" tabindex="-1" hidden></aside>'


def page_lines(report: FlowReport) -> Iterator[str]:
    script, sections = _script(), sections_of(report)
    states = states_of(report, sections)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    yield '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width, initial-scale=1">'
    yield f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
    # Without an icon of its own, a browser asks the server for one.
    yield f'<link rel="icon" href="data:,">\n<title>{escape(legible(report.title()))}</title>'
    yield f"<style>\n{_asset('page.css')}</style>\n</head>\n<body>\n<main>"
    yield from summary_lines(report, sections, states)
    drawing = drawing_of(report)
    scene = framed(Drawing(drawing.shapes), "")._replace(title="A picture of the model")
    links = "".join(f'<li><a href="#table-{own.key}">{own.heading}</a> {own.table.size:,}</li>' for own in sections)
    yield f'<div id="explore" class="{"wide" if scene.width > _WIDEST_BESIDE_HELP else "narrow"}">\n{_CONTROLS}'
    yield f'<div class="side">{_PANEL}<div class="help">{_HELP}<nav aria-label="Tables"><ul>{links}</ul></nav>'
    yield '</div></div>\n<div class="views">'
    yield from _figure_lines(scene, drawing)
    for section in sections:
        yield from _section_lines(section)
    yield "</div>\n</div>"
    yield from method_lines(report)
    yield f"</main>\n{payload_element(report.model, sections, states)}"
    yield f'<script type="module">{script}</script>\n</body>\n</html>'


def _asset(name: str) -> str:
    return (files(__name__) / "assets" / name).read_text("utf-8")


def _script() -> str:
    """The modules as one, since a page without other files cannot import."""
    return "\n".join(re.sub(r"(?m)^import .*\n", "", _asset(f"{module}.js")) for module in _MODULES)


def _figure_lines(scene: Scene, drawing: Drawing) -> Iterator[str]:
    """The legend is outside the picture, so that it stays in view at any zoom."""
    yield f'<figure><div id="stage" style="--width: {scene.width}; --height: {scene.height}">'
    yield from svg_lines(scene, is_linked=True)
    keys = map(_legend_item, dict.fromkeys(drawing.legend))
    notes = text(" ".join(filter(None, drawing.notes)))
    yield f'</div><figcaption><ul class="legend">{"".join(keys)}</ul><p class="note">{notes}</p></figcaption></figure>'


def _legend_item(key: Key) -> str:
    sample = f'<i class="{key.sample}" style="--colour: {key.colour}; --width: {key.width:g}px"></i>'
    return f"<li>{sample}{text(key.text)}</li>"


def _section_lines(section: Section) -> Iterator[str]:
    """What a reader sees without scripts, as in the preview of a mail."""
    size, rows = section.table.size, np.arange(section.table.size)
    count = f"{size:,} row" + "s" * (size != 1)
    if size > _ROWS_WITHOUT_SCRIPTS:
        if section.ranked_by:
            weight = np.abs(as_floats(np.asarray(section.table.numbers[section.ranked_by])))
            rows = np.argsort(-np.nan_to_num(weight), kind="stable")
        which = "largest" if section.ranked_by else "first"
        count = f"The {which} {_ROWS_WITHOUT_SCRIPTS} of {count}. A browser with JavaScript shows them all."
    yield f'<section class="listing" id="table-{section.key}"><div class="bar"><h2>{section.heading}</h2>'
    yield f'<p class="count">{count}</p></div>'
    yield from table_lines(section.columns, rows[:_ROWS_WITHOUT_SCRIPTS].tolist())
    yield f'<p class="note">{escape(" ".join(filter(None, (own.meaning for own in section.columns))))}</p></section>'
