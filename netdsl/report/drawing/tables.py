"""Results as HTML tables."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np

from netdsl.ir import Model, Solution
from netdsl.ir.numbers import as_floats, plain
from netdsl.report.choice import report_on
from netdsl.report.drawing.wording import legible
from netdsl.report.network import Columns, NetworkReport
from netdsl.report.records import Records, objects

# A table that is cut short keeps the rows in which the first of these columns that it has is largest.
_WEIGHTS = ("loading", "flow", "amount", "value", "supply", "duration", "dual", "vehicles")


def tables_of(subject: Model | Solution, is_brief: bool) -> dict[str, Records]:
    if isinstance(subject, Model):
        return _data(subject)
    if subject.flow is None:
        return _data(subject.model)
    report = report_on(subject)
    # The times between all zones take long to find.
    return NetworkReport.lists(report) if is_brief and not subject.model.project else report.tables()


def _data(model: Model) -> dict[str, Records]:
    names, arcs = objects(model.nodes.names), model.arcs
    ends: Columns = {"name": arcs.label, "tail": names[arcs.tail], "head": names[arcs.head]}
    tables = {
        "nodes": Records(len(names), {"name": names, "supply": model.nodes.supply}, ("name",)),
        "arcs": Records(len(arcs), ends | {"lower": arcs.lower, "capacity": arcs.upper, "cost": arcs.cost}, (*ends,)),
    }
    if model.project:
        tasks, own = model.project.tasks, ~model.project.is_event
        columns: Columns = {"name": tasks.label[own], "shortest": tasks.lower[own], "longest": tasks.upper[own]}
        tables["tasks"] = Records(int(own.sum()), columns, ("name",))
    if model.side:
        variables = model.side.variables
        columns = {"name": objects(variables.names), "lower": variables.lower, "upper": variables.upper}
        tables["variables"] = Records(len(variables.names), columns, ("name",))
    return tables


def table_lines(name: str, records: Records, most_rows: int, is_sortable: bool) -> Iterator[str]:
    if not records.size:
        return
    columns = {heading: column for heading, column in records.columns.items() if column is not None}
    shown, caption = np.arange(min(records.size, most_rows)), name.capitalize()
    if records.size > most_rows:
        weights = ((key, np.nan_to_num(np.abs(as_floats(columns[key])))) for key in _WEIGHTS if key in columns)
        which = f"the first {most_rows:,} of {records.size:,}"
        if found := next(((key, weight) for key, weight in weights if weight.any()), None):
            shown = np.sort(np.argsort(-found[1], kind="stable")[:most_rows])
            which = f"the {most_rows:,} of {records.size:,} with the largest {found[0]}"
        caption += f": {which}"
    cells = {heading: column[shown].tolist() for heading, column in columns.items()}
    cells = {heading: own for heading, own in cells.items() if not all(map(_is_missing, own))}
    yield f'<div class="table"><table><caption>{escape(caption)}</caption><thead><tr>'
    for heading in cells:
        text = "volume/capacity" if heading == "volume_capacity" else heading.replace("_", " ")
        kind = "text" if heading in records.verbatim else "number"
        yield f'<th scope="col" class="{kind}">{f"<button>{text}</button>" if is_sortable else text}</th>'
    yield "</tr></thead><tbody>"
    writers = [_text_cell if heading in records.verbatim else _number_cell for heading in cells]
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
