"""Lets models and solutions show themselves in notebooks, without the IR importing the reports."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

# The package puts its renderer here.
RENDERERS: dict[str, Callable[[Any], str]] = {}


class Displayed:
    def _repr_html_(self) -> str:
        return RENDERERS["html"](self)
