"""Small models of every family, each with a result that was worked out on paper."""

_PAIR = "node a supply 6  node b demand 6  "
_FAN = "arc s -> a capacity 9  arc s -> b capacity 3  arc s -> c capacity 2  arc r -> t for r in [a, b, c]  "
_ROADS = "arc a -> b time 10 + x  arc a -> b time 20 + x  "
_TASKS = "task a duration 1..3 cost 2 * (3 - x)  task b after a duration 2..5 cost 4 * (5 - x)  "
_GRID = "bus a reference  bus b load 40  line a -> b reactance 0.1  line thin: a -> b reactance 0.3  "
WORKED = {
    "no arcs": "node a  expect objective == 0",
    "parallel arcs": _PAIR + "arc a -> b capacity 4 cost 1  arc a -> b cost 5  expect objective == 14",
    "lower bounds": _PAIR + "arc a -> b cost 1  arc a -> b lower 2 cost 3  expect objective == 10",
    "signed arcs": _PAIR + "arc b -> a lower -4 cost -2  arc a -> b cost 3  expect objective == 14",
    "negative cycle": "arc a -> b capacity 3 cost -5  arc b -> a cost 1  expect objective == -12",
    "loops": "arc a -> a capacity 2 cost -4  arc a -> a cost 1  arc b -> b lower 1 cost 3  expect objective == -5",
    "two parts": _PAIR
    + "node c supply 1  node d demand 1  arc a -> b cost 1  arc c -> d cost 7  expect objective == 13",
    "decimals": "node a supply 0.7  node b supply 0.1  node c demand 0.8  arc a -> c cost 0.1  arc b -> c cost 0.3 "
    "expect objective == 0.1",
    "a huge cost": _PAIR + "arc a -> b cost 1e30  arc a -> b cost 0.5  arc a -> b cost 0.25  expect objective == 1.5",
    "a huge total": "node a supply 3e9  node b demand 3e9  arc a -> b cost 7e9  expect objective == 2.1e19 within 0",
    "awkward names": 'node "a b" supply 1  node "a_b" demand 1  arc "=1": "a b" -> "a_b" cost 2  expect objective == 2',
    "a bottleneck": _PAIR + "arc a -> m  arc m -> b capacity 5  expect infeasible",
    "unbalanced": "node a supply 2  node b demand 1  arc a -> b  expect infeasible",
    "a forced flow": "arc a -> b lower 1  expect infeasible",
    "an endless cycle": "arc a -> b cost -2  arc b -> a cost 1  expect unbounded",
    "endless but infeasible": "node c supply 1  arc a -> b cost -2  arc b -> a  expect infeasible",
    "supply ranges": "node a supply 0..9 cost 2  node b demand 1..5 cost -4  arc a -> b cost 1  expect objective == -5",
    "node capacity": _PAIR + "node m capacity 4  arc a -> m  arc m -> b  arc a -> b cost 3  expect objective == 6",
    "a full node": _PAIR + "node m capacity 4  arc a -> m  arc m -> b  expect infeasible",
    "segments": _PAIR
    + "arc a -> b segments [0..2 @ 1, 2..9 @ 6]  arc a -> b capacity 3 cost 4  expect objective == 20",
    "two-way arcs": _PAIR + "arc b <-> a capacity 4 cost 1  arc a -> b cost 2  expect objective == 8",
    "falling slopes": _PAIR + "arc a -> b segments [0..1 @ 9, 1..inf @ 0]  arc a -> b cost 2  expect objective == 9",
    "quadratic": _PAIR + "arc a -> b cost x^2  arc a -> b cost 2 * x^2  expect objective == 24",
    "a cost with a pole": _PAIR + "arc a -> b capacity 4 cost x / (4 - x)  arc a -> b cost 1  expect objective == 5",
    "whole flows": _PAIR + "arc a -> b cost x^2 integer  arc a -> b cost 3 * x^2 integer  expect objective == 28",
    "mixed flows": "node a supply 2.5  node b demand 2.5  arc a -> b integer  arc a -> b cost 4  expect objective == 2",
    "resistors": "node a potential 6  node c potential 0  arc a <-> b resistance 1  arc b <-> c resistance 2 "
    "expect potential(b) == 4 within 1e-3",
    "maximum flow": _FAN + "maximize flow s -> t  expect objective == 14",
    "cheapest maximum flow": "arc s -> a capacity 2  arc a -> t cost 5  arc a -> t capacity 1 cost 1 "
    "maximize flow s -> t  expect objective == 2  expect cost == 6",
    "endless maximum flow": "arc s -> t  maximize flow s -> t  expect unbounded",
    "alpha-flow": _FAN + "maximize flow s -> t alpha 0.5  expect objective == 10",
    "safest flow": _FAN + "minimize alpha s -> t amount 8  expect objective == 0.375",
    "two roads": _ROADS + "trip a -> b amount 30  expect objective == 650",
    "the least time": _ROADS + "trip a -> b amount 30  minimize time  expect objective == 887.5",
    "elastic trips": _ROADS + "trip a -> b amount 0..90 worth 30  expect objective == -250",
    "zones": "node m zone  arc a -> m  arc m -> b  arc a -> b time 2  trip a -> b amount 3  expect objective == 6",
    "a trip without a route": _ROADS + "trip b -> a amount 1  expect infeasible",
    "a shared capacity": "arc a -> m  arc m -> b capacity 3  arc a -> b cost 2  trip a -> b amount 2 "
    "trip m -> b amount 2  expect objective == 2",
    "commodities that cross": "arc a <-> b cost 1  node a supply 1 of K  node b demand 1 of K  trip b -> a amount 2 "
    "commodity K on a -> b cost 4  expect objective == 7",
    "a network to design": "arc a <-> b fixed_cost 5 cost 1  arc b <-> c fixed_cost 5 cost 1  trip a -> c amount 2 "
    "arc a <-> c fixed_cost 8 capacity 1  trip b -> a amount 3  expect objective == 17",
    "a side constraint": _PAIR + "arc r: a -> b cost 1  arc s: a -> b cost 2  require flow(r) <= 2 * flow(s) "
    "expect objective == 8",
    "a fixed charge": _PAIR + "arc r: a -> b  arc a -> b cost 2  var open binary  require flow(r) <= 9 * open "
    "minimize cost + 7 * open  expect objective == 7",
    "a DC load flow": 'param loadflow = "dc" ' + _GRID + "expect flow(thin) == 10  expect angle(b) == -1.718873",
    "a dispatch": 'param loadflow = "dc"  bus a reference  bus b load 50  line a -> b reactance 0.1 rating 30 '
    "generator a power 0..90 cost 1  generator b power 0..90 cost 4  expect objective == 110",
    "an AC load flow": _GRID + "expect flow(thin) == 10  expect voltage(b) == 0.9995495",
    "a critical path": "task a duration 2  task b duration 3  task c after [a, b] duration 1  expect objective == 4",
    "crashing": _TASKS + "deadline 5  expect objective == 8",
    "a price on days": _TASKS + "minimize cost + 3 * duration  expect objective == 22",
    "a tight deadline": _TASKS + "deadline 2  expect infeasible",
    "planned slots": "task a duration 1 delay uniform(0, 2)  task b after a duration 1 delay uniform(0, 4)  deadline 4 "
    "maximize on_time  expect objective == 0.125",
}
