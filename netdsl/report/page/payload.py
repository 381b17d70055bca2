"""The page's contents as one element of JSON, which assets/results.js reads."""

from __future__ import annotations

import base64
import gzip
import json
from typing import Any

import numpy as np

from netdsl.ir import Model
from netdsl.report.drawing.scene import legible
from netdsl.report.page.contents import Section, State
from netdsl.report.page.indices import indices_of
from netdsl.report.page.sources import Sources

# More than this is compressed, so that the page can still be sent by mail.
_MOST_PLAIN_BYTES = 5_000_000


def payload_element(model: Model, sections: list[Section], states: list[State]) -> str:
    sources = Sources(model)
    cited = {own.key: sources.cited_by(own.key, own.table.size) for own in sections}

    def statement(key: str, row: int) -> str:
        return "\n".join(sources.statements[code].text for code in cited[key][row][::2]) if cited[key] else ""

    # The names of nodes say best what an index is, so they come first.
    named = sorted((own for own in sections if "name" in own.table.texts), key=lambda own: own.key != "nodes")
    names = {own.key: own.table.texts["name"].tolist() for own in named}
    if model.side and "requirements" in names:
        names["requirements"] = [row.label for row in model.side.requirements]
    indices = [
        {"label": legible(label, 40), "values": [legible(value, 80) for value in values], "codes": codes}
        for label, values, codes in indices_of(names, statement)
    ]
    tables = [_table(own, model) | {"sources": cited[own.key]} for own in sections]
    fields = {"tables": tables, "states": [own._asdict() for own in states], "indices": indices}
    fields["statements"] = list[Any](sources.statements)
    text = json.dumps(fields, separators=(",", ":"), ensure_ascii=False, default=np.ndarray.tolist)
    if len(text) > _MOST_PLAIN_BYTES:
        packed = base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode()
        return f'<script id="results" type="application/octet-stream" data-encoding="gzip">{packed}</script>'
    # Without this character, no name can end the element or begin a comment.
    return '<script id="results" type="application/json">' + text.replace("<", r"\u003c") + "</script>"


def _table(section: Section, model: Model) -> dict[str, Any]:
    columns = [
        {"key": own.key, "heading": own.heading, "meaning": own.meaning, "codes": own.codes, "isText": own.is_text}
        | ({"isNode": True} if own.is_node else {"values": own.values})
        for own in section.columns
    ]
    fields = {key: getattr(section, key) for key in ("key", "heading", "noun", "arcs", "starts")}
    fields |= {"size": section.table.size, "columns": columns, "rankedBy": section.ranked_by}
    return fields | {"twoWay": np.flatnonzero(model.arcs.two_way) if section.key == "arcs" else []}
