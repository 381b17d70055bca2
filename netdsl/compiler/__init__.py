"""From the syntax tree to a Model: names, loops, tables, checks and diagnostics."""

from netdsl.compiler.data import Overrides
from netdsl.compiler.program import compile_model

__all__ = ["Overrides", "compile_model"]
