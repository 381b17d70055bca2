"""netdsl: a modelling language for network optimisation that proves its answers.

>>> import netdsl
>>> model = netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3")
>>> netdsl.solve(model)
<Solution: optimal, objective 6, by native simplex>
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netdsl.formats.loading import load, loads
from netdsl.ir import Model, Solution
from netdsl.ir.display import RENDERERS
from netdsl.ir.solution import EVALUATORS
from netdsl.solving.solve import Interrupted, solve
from netdsl_grammar import NetError

if TYPE_CHECKING:
    from netdsl.analysis.cuts import Cuts, cuts
    from netdsl.analysis.diff import Change, Diff
    from netdsl.analysis.outages import Outages, outages
    from netdsl.analysis.paths import Path, paths
    from netdsl.analysis.sensitivity import Sensitivity, sensitivity
    from netdsl.analysis.sweeps import Outcome, sweep
    from netdsl.analysis.tradeoff import Tradeoff, tradeoff
    from netdsl.formats.arrays import from_arrays
    from netdsl.formats.catalogue import save
    from netdsl.formats.graphs import from_networkx, to_networkx
    from netdsl.report.as_frames import to_frames
    from netdsl.report.as_workbook import to_excel
    from netdsl.report.plans import diff
    from netdsl.report.plotting import plot
    from netdsl.solving.change import change, relax
    from netdsl.solving.check import Check, check
    from netdsl.validation.trials import Validation, validate

__all__ = [
    "Change",
    "Check",
    "Cuts",
    "Diff",
    "Interrupted",
    "Model",
    "NetError",
    "Outages",
    "Outcome",
    "Path",
    "Sensitivity",
    "Solution",
    "Tradeoff",
    "Validation",
    "change",
    "check",
    "cuts",
    "diff",
    "from_arrays",
    "from_networkx",
    "load",
    "loads",
    "outages",
    "paths",
    "plot",
    "relax",
    "save",
    "sensitivity",
    "solve",
    "sweep",
    "to_excel",
    "to_frames",
    "to_networkx",
    "tradeoff",
    "validate",
]

# Loaded on first use, since solving a small model should take little longer than starting Python.
_MODULES = {
    "analysis.cuts": ("Cuts", "cuts"),
    "analysis.diff": ("Change", "Diff"),
    "analysis.outages": ("Outages", "outages"),
    "analysis.paths": ("Path", "paths"),
    "analysis.sensitivity": ("Sensitivity", "sensitivity"),
    "analysis.sweeps": ("Outcome", "sweep"),
    "analysis.tradeoff": ("Tradeoff", "tradeoff"),
    "formats.arrays": ("from_arrays",),
    "formats.catalogue": ("save",),
    "formats.graphs": ("from_networkx", "to_networkx"),
    "report.plans": ("diff",),
    "report.plotting": ("plot",),
    "report.as_frames": ("to_frames",),
    "report.as_workbook": ("to_excel",),
    "solving.change": ("change", "relax"),
    "solving.check": ("Check", "check"),
    "validation.trials": ("Validation", "validate"),
}
_LATE = {name: module for module, names in _MODULES.items() for name in names}

RENDERERS["html"] = lambda subject: import_module("netdsl.report.as_html").html_fragment(subject)
EVALUATORS["net"] = lambda solution: import_module("netdsl.solving.questions").evaluator(solution)


def load_ipython_extension(shell: Any) -> None:
    """What `%load_ext netdsl` calls."""
    import_module("netdsl.notebook").register(shell)


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'netdsl' has no attribute {name!r}")
    return getattr(import_module(f"netdsl.{_LATE[name]}"), name)


def __dir__() -> list[str]:
    return __all__
