"""Tables of text cells, read in whole columns."""

from netdsl.tables.column import Column, read_number
from netdsl.tables.table import Table, read_delimited, read_inline

__all__ = ["Column", "Table", "read_delimited", "read_inline", "read_number"]
