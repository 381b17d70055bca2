"""What has changed between two solutions. `report/plans.py` has the function that users call."""

from netdsl.analysis.diff.comparison import compared
from netdsl.analysis.diff.plan import Plan
from netdsl.analysis.diff.results import Change, Diff

__all__ = ["Change", "Diff", "Plan", "compared"]
