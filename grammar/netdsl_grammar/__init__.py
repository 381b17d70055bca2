"""The grammar of `.net` files: text in, syntax tree or diagnostics out."""

from netdsl_grammar.diagnostics import Diagnostic, NetError, Source, Span, suggestion
from netdsl_grammar.parser import parse

__all__ = ["Diagnostic", "NetError", "Source", "Span", "parse", "suggestion"]
