from netdsl.loading import load, loads
from netdsl.solving import solve
