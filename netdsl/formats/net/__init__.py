"""Writes a model as `.net` text, one statement for each thing in it."""

from netdsl.formats.net.statements import write_net

__all__ = ["write_net"]
