"""The statements of a power grid."""

from __future__ import annotations

from collections.abc import Iterator

from netdsl.compiler.equipment import DEFAULTS, columns_of
from netdsl.formats.net.spelling import spell_name
from netdsl.ir import Model
from netdsl.ir.numbers import plain


def grid_statements(model: Model, labels: list[str]) -> Iterator[str]:
    grid, names = model.grid, list(map(spell_name, model.nodes.names))
    assert grid is not None
    yield f'param loadflow = "{"dc" if grid.is_dc else "ac"}"'
    yield f"param base_mva = {plain(grid.base_mva)}"
    ends = zip(labels, model.arcs.tail.tolist(), model.arcs.head.tolist())
    subjects = {
        "bus": names,
        "generator": [names[bus] for bus in grid.generators.bus.tolist()],
        "line": [f"{label and label + ': '}{names[tail]} -> {names[head]}" for label, tail, head in ends],
    }
    for kind, columns in columns_of(grid).items():
        yield ""
        for subject, *values in zip(subjects[kind], *(column.tolist() for column in columns.values())):
            given = [
                (name, value) for (name, default), value in zip(DEFAULTS[kind].items(), values) if value != default
            ]
            yield " ".join(
                [kind, subject, *(name if name == "reference" else f"{name} {plain(value)}" for name, value in given)]
            )
