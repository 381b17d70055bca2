"""A report as pandas data frames."""

from __future__ import annotations

from typing import Any

import numpy as np

from netdsl.ir import Solution, require_type
from netdsl.report.families import report_on
from netdsl.report.table_columns import with_table_columns
from netdsl.support.extras import require


def to_frames(solution: Solution, *, table_columns: bool = False) -> dict[str, Any]:
    """Give a solution's tables as data frames. This needs the extra `frames`.

    Parameters
    ----------
    solution : Solution
    table_columns : bool
        Gives each arc or task that came from a table's row the other columns of that row. A heading that is taken
        gets the table's name in front, as in `lanes.flow`.

    Returns
    -------
    dict of str to pandas.DataFrame
        One for each CSV file that `netdsl solve --output` writes, such as "arcs", "nodes" or "tasks".

    Examples
    --------
    >>> import netdsl
    >>> solution = netdsl.solve(netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3"))
    >>> netdsl.to_frames(solution)["arcs"]["flow"].tolist()
    [2.0]
    """
    require_type("solution", solution, Solution)
    pandas, tables = require("pandas", "frames"), report_on(solution).tables()
    tables = with_table_columns(solution.model, tables) if table_columns else tables
    return {
        name: pandas.DataFrame(
            {key: np.full(table.size, np.nan) if cells is None else cells for key, cells in table.columns.items()}
        )
        for name, table in tables.items()
    }
