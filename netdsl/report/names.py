"""Names by which a reader can find an arc."""

from __future__ import annotations

from netdsl.ir import Model


def distinct_name(model: Model, arc: int, name: str | None = None) -> str:
    """Parallel arcs without labels are told apart by their positions."""
    arcs = model.arcs
    has_twin = ((arcs.tail == arcs.tail[arc]) & (arcs.head == arcs.head[arc])).sum() > 1
    return (name or model.link_name(arc)) + (f" #{arc}" if has_twin and not arcs.label[arc] else "")
