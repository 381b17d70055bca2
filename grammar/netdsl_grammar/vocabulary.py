"""The words of the language other than its attributes, each with the text that explains it in an editor."""

STATEMENTS = {
    "param": "`param p = 3`, or `param p[i] = ... for i in S`: a value, which `--set p=4` overrides.",
    "set": "`set S = [a, b, c]`: a list to loop over.",
    "table": '`table t = "file.csv"`, or `table t { ... }`: rows to loop over, under a header that names the columns.',
    "include": '`include "file"`: another model, in any format that netdsl reads.',
    "node": "`node NAME`: a node's supply, demand and limits. Several statements may describe one node.",
    "arc": "`arc [LABEL:] TAIL -> HEAD`, or `<->` for both directions: a link. It creates its ends.",
    "trip": "`trip ORIGIN -> DESTINATION amount q`: a demand between two nodes. Repeated trips add up.",
    "commodity": "`commodity K on ARC`: a commodity's own bounds and cost on an arc. `commodity K pce 2`: its size.",
    "task": "`task T after [A, B] duration 4`, or `task T: 1 -> 2` between events: a task of a project.",
    "deadline": "`deadline D`: the longest that the project may take.",
    "var": "`var y`, or `var y[i] for i in S`: a variable that the solver chooses, from 0 to `inf` by default.",
    "require": "`require [LABEL:] LEFT <= RIGHT`, also `>=`, `==` and `LOW <= VALUE <= HIGH`: a linear constraint.",
    "bus": "`bus B`: a bus of a power grid.",
    "generator": "`generator B`: a generator at the bus `B`.",
    "line": "`line [LABEL:] A -> B`: a line or transformer between two buses.",
    "minimize": "The goal: `cost`, `time`, `duration`, `alpha S -> T amount V`, or a linear expression.",
    "maximize": "The goal: `flow S -> T`, `on_time`, or a linear expression.",
    "expect": "`expect objective == 22`, or `expect infeasible`: a claim that `netdsl check` tests.",
}
CONNECTIVES = {
    "for": "`for v in THINGS, w in OTHERS`: repeats a statement or an item.",
    "in": "`for v in THINGS`: the list, range or table to loop over. `v in THINGS`: whether `v` is a member or a key.",
    "if": "`if CONDITION`: keeps only the cases in which the condition holds. Also `if C then A else B`.",
    "then": "`if C then A else B`: `A` is the value where the condition holds.",
    "else": "`if C then A else B`: `B` is the value where the condition does not hold.",
    "on": "`commodity K on ARC`: the arc's label, or `a -> b`.",
    "within": "The relative tolerance of an expectation; 1e-6 by default.",
    "and": "Both conditions hold.",
    "or": "At least one of the conditions holds.",
    "not": "The condition does not hold. `v not in THINGS`: `v` is no member or key.",
}

ARITHMETIC = {
    "abs": "`abs(v)`: the absolute value.",
    "sqrt": "`sqrt(v)`: the square root.",
    "exp": "`exp(v)`: e to the power `v`.",
    "log": "`log(v)`: the natural logarithm.",
    "sin": "`sin(v)`: the sine, of radians.",
    "cos": "`cos(v)`: the cosine, of radians.",
    "asin": "`asin(v)`: the inverse sine, in radians.",
    "floor": "`floor(v)`: rounds down.",
    "ceil": "`ceil(v)`: rounds up.",
    "min": "`min(a, b)`, or `min(... for ...)`: the smallest.",
    "max": "`max(a, b)`, or `max(... for ...)`: the largest.",
    "sum": "`sum(a, b)`, or `sum(... for ...)`: the total.",
    "bpr": "`bpr(free_time, capacity, b, power)`: `free_time * (1 + b * (x / capacity)^power)`; 0.15 and 4 by default.",
    "distinct": "`distinct(LIST)`, or `distinct(... for ...)`: each member once, in the order of first appearance.",
    "count": "`count(LIST)`, or `count(... for ...)`: the number of members.",
    "matrix": "`matrix(TABLE)`: the filled cells of a table, as rows with the columns `from`, `to` and `value`.",
}
DELAYS = {
    "uniform": "`uniform(low, high)`: a delay that is equally likely anywhere in the range.",
    "triangular": "`triangular(low, mode, high)`: a delay that is most likely at `mode`.",
    "exponential": "`exponential(mean)`: a delay without an upper limit.",
}
QUANTITIES = {
    "flow": "`flow(label)`, `flow(a -> b)` or `flow(ARC, K)`: the flow on an arc or a line, or that of one commodity.",
    "inflow": "`inflow(NODE)` or `inflow(NODE, K)`: what the arcs bring to a node, after their gains.",
    "outflow": "`outflow(NODE)` or `outflow(NODE, K)`: what the arcs take from a node.",
    "supply": "`supply(NODE)` or `supply(NODE, K)`: a node's net outflow, which is negative for a demand.",
    "used": "`used(ARC)` or `used(NODE)`: 1 if it is open, and otherwise 0.",
    "vehicles": "`vehicles(ARC)`: the number of vehicles on an arc.",
    "start": "`start(TASK)`: when a task starts.",
    "finish": "`finish(TASK)`: when a task ends: its start plus its duration.",
    "duration": "`duration(TASK)`: how long a task takes.",
}
RESULTS = {
    "potential": "`potential(NODE)`: a node's potential in the solution.",
    "slack": "`slack(TASK)`: how much later a task could start without making the project longer.",
    "voltage": "`voltage(BUS)`: a bus's voltage, per unit.",
    "angle": "`angle(BUS)`: a bus's angle, in degrees.",
    "price": "`price(BUS)`: what one more MW of load at a bus would cost, in a dispatch.",
}
FUNCTIONS = ARITHMETIC | DELAYS | QUANTITIES | RESULTS
# What the first argument of a quantity or a result names. That of `used` may be a node or an arc.
ARGUMENTS = {
    **dict.fromkeys(QUANTITIES | RESULTS, "node"),
    **dict.fromkeys(("flow", "vehicles"), "arc"),
    **dict.fromkeys(("start", "finish", "duration", "slack"), "task"),
    "used": "",
}

CONSTANTS = {
    "inf": "Infinity: no limit.",
    "x": "The statement's own quantity: an arc's flow, a node's or a trip's amount, or a task's duration.",
}
TOTALS = {"cost": "The total cost.", "duration": "The project's length."}
STATUSES = {
    "infeasible": "The model has no solution.",
    "unbounded": "The goal improves without end.",
    "optimal": "The model has a solution that is proved best.",
}
GOALS = {
    "minimize": {
        **TOTALS,
        "time": "The total travel time, whose minimum is the system optimum.",
        "alpha": "`minimize alpha S -> T amount V`: the share of the amount that the busiest arc carries.",
    },
    "maximize": {
        "flow": "`maximize flow S -> T`: the largest flow, routed at least cost.",
        "on_time": "The probability that no task overruns its planned slot.",
    },
}
# The words that mean something only in one kind of statement.
WORDS = {
    **{sense: TOTALS | goals for sense, goals in GOALS.items()},
    "require": TOTALS,
    "expect": {
        **TOTALS,
        "objective": "The value of the goal in the solution.",
        "total_time": "The travel time of all trips together.",
        "loss": "The power that a grid loses, in MW.",
        **STATUSES,
    },
}
