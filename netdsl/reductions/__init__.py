"""From a model to a simpler one, and the answer back. Each reduction is one small class."""

from netdsl.reductions.expansion import Expansion
from netdsl.reductions.flattening import Flattening, Network

__all__ = ["Expansion", "Flattening", "Network"]
