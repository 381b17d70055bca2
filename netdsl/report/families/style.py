"""What a family asks of the picture of its network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

from netdsl.ir.numbers import Floats, Numbers
from netdsl.ir.traffic import Tour

Layout = Literal["auto", "layered", "periods", "stress", "plane", "geographic"]


class NetworkStyle(NamedTuple):
    """What the picture of a network shows besides the flow. Colours give the `loading`: the share of a `limit` in use.

    Flows and supplies below the shares `flow_dust` and `supply_dust` of the largest are rounding error.
    """

    supply: Numbers
    flow_dust: float
    supply_dust: float = 1e-12
    loading: Floats | None = None
    limit: str = "capacity"
    unit: str = ""
    is_directed: bool = True
    vehicles: Floats | None = None
    tours: Sequence[Tour] = ()
