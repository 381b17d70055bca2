"""Lets models and results show themselves in notebooks, without the IR importing the reports."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

# The package puts its renderer here.
RENDERERS: dict[str, Callable[[Any], str | None]] = {}


class Displayed:
    """A subclass has a row in `report/results.py`."""

    def _repr_html_(self) -> str | None:
        return RENDERERS["html"](self)


class Derived(Displayed):
    """A result that has only positions and figures, and needs its model or solution to be shown with names.

    That is no field, and is not pickled: programs unpack and pickle results, and a model cannot be pickled.
    """

    _origin: Any = None

    def _derived_from(self, origin: object) -> Self:
        vars(self)["_origin"] = origin
        return self

    def _repr_html_(self) -> str | None:
        return None if self._origin is None else super()._repr_html_()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_origin"}
