"""netdsl: a modelling language for network optimisation that proves its answers.

>>> import netdsl
>>> model = netdsl.loads("node a supply 2  node b demand 2  arc a -> b cost 3")
>>> netdsl.solve(model)
<Solution: optimal, objective 6, by native simplex>
"""

from netdsl.analysis.sensitivity import Sensitivity, sensitivity
from netdsl.changing import change
from netdsl.checking import Check, check
from netdsl.formats.arrays import from_arrays
from netdsl.formats.graphs import from_networkx, to_networkx
from netdsl.ir import Model, Solution
from netdsl.loading import load, loads
from netdsl.saving import save
from netdsl.solving import solve
from netdsl_grammar import NetError

__all__ = [
    "Check",
    "Model",
    "NetError",
    "Sensitivity",
    "Solution",
    "change",
    "check",
    "from_arrays",
    "from_networkx",
    "load",
    "loads",
    "save",
    "sensitivity",
    "solve",
    "to_networkx",
]
