"""Random `.net` texts. Each generator takes a `random.Random`, so Hypothesis can drive and shrink it."""

from hypothesis import strategies as st

CURVES = (
    "cost {a} * x^2",
    "cost {a} * (x - {b})^2",
    "cost {a} * abs(x)^2.85",
    "cost {a} * abs(x)^1.5",
    "cost exp(x / {a})",
    "cost max({a} * x, -x, 9 * x - 12)",
    "cost {a} * abs(x - {b})",
    "cost sqrt({a} + x^2)",
    "marginal {a} * x * abs(x)^0.85 + {b}",
    "marginal x + sin(x) / 2",
    "resistance {a} cost {b}",
    "cost x^2 segments [-inf..1 @ -{a}, 1..inf @ {b}]",
)
CURVES_FROM_ZERO = (
    "cost x * (log(x / {a}) - 1)",
    "capacity 12 cost {a} * x / (12 - x)",
    "cost -{a} * sqrt(x) + x",
    "time {a} * (1 + 0.15 * (x / 3)^4)",
    "capacity 9 marginal -sqrt({a} * (81 - x^2))",
)


def texts(generator, **options):
    return st.randoms(use_true_random=False).map(lambda random: generator(random, **options))


def number(random, low, high, kind):
    """A whole number, a short decimal, or a fraction that no decimal holds."""
    whole = random.randint(low, high)
    if kind == "whole":
        return whole
    return round(whole + random.randint(0, 99) / 100, 2) if kind == "decimal" else whole + random.randint(0, 20) / 21


def nodes(random, count, kind, extras):
    """Supplies that balance, up to rounding."""
    supply = [0] * count
    for _ in range(random.randint(0, count)):
        amount = number(random, 0, 4, kind)
        supply[random.randrange(count)] += amount
        supply[random.randrange(count)] -= amount
    lines = []
    for node, amount in enumerate(supply):
        extra = random.randint(0, 14) if extras else 0
        amount = round(amount, 2) if kind == "decimal" else amount
        words = {
            11: f"supply {amount} capacity {number(random, 0, 9, kind)}",
            12: f"supply {random.choice(['0..5', '1..inf', '-2..3'])} cost {number(random, -2, 5, kind)}",
            13: f"supply {amount} demand {random.choice(['0..5', '1..inf'])} cost {number(random, -5, 2, kind)}",
            14: f"supply {amount} potential {random.choice(['3', '0', '-1..4'])}",
        }
        lines.append(f"node n{node} {words.get(extra, f'supply {amount}')}")
    return lines


def linear_arc(random, kind):
    lower = random.choice([0, 0, 0, 0, 0, 0, number(random, 0, 1, kind), -number(random, 0, 4, kind), "-inf"])
    capacity = random.choice(["inf", *(number(random, 2, 9, kind) for _ in range(3)), max(0, float(lower))])
    return "->", f"lower {lower} capacity {capacity} cost {number(random, -2, 9, kind)}"


def piecewise_arc(random, kind, convex=True):
    if random.random() < 0.3:
        return "<->", f"capacity {random.choice(['inf', 3, 7])} cost {number(random, 0, 5, kind)}"
    points = sorted(
        {0, *(number(random, -6, 9, kind) for _ in range(random.randint(1, 6))), random.choice([10, 1e999])}
    )
    slopes = [number(random, -4, 9, kind) for _ in points[1:]]
    slopes = sorted(slopes) if convex else slopes
    return "->", "segments [" + ", ".join(f"{a}..{b} @ {s}" for a, b, s in zip(points, points[1:], slopes)) + "]"


def convex_arc(random, kind):
    values = {"a": number(random, 1, 5, "decimal"), "b": random.randint(0, 3)}
    if random.random() < 0.25:
        return "->", random.choice(CURVES_FROM_ZERO).format(**values)
    if random.random() < 0.2:
        return "<->", random.choice([CURVES[0], CURVES[2], CURVES[10]]).format(**values)
    bounds = f"lower {random.choice([0, -5, '-inf'])} capacity {random.choice([number(random, 2, 9, kind), 'inf'])} "
    return "->", bounds + random.choice(CURVES).format(**values)


def network(random, arc_kinds, kind=None, extras=True, suffix="", most_nodes=7):
    kind = kind or random.choice(["whole", "whole", "decimal", "fraction"])
    count = random.randint(1, most_nodes)
    lines = nodes(random, count, kind, extras)
    if random.random() < 0.7:
        lines += [f"arc n{node} -> n{(node + 1) % count} cost 20" for node in range(count)]
    for _ in range(random.randint(0, 3 * count)):
        arrow, attributes = random.choice(arc_kinds)(random, kind)
        lines.append(f"arc n{random.randrange(count)} {arrow} n{random.randrange(count)} {attributes}{suffix}")
    return "\n".join(lines)


def linear(random, **options):
    return network(random, [linear_arc], **options)


def piecewise(random, **options):
    return network(random, [linear_arc, piecewise_arc, piecewise_arc], **options)


def convex(random, **options):
    return network(random, [linear_arc, piecewise_arc, *[convex_arc] * 6], **options)


def whole_convex(random):
    return convex(random, kind="whole", suffix=" integer")


def mixed_integer(random):
    def falling(random, kind):
        return piecewise_arc(random, kind, convex=False)

    def whole(random, kind):
        return "->", f"capacity {number(random, 1, 9, kind)} cost {number(random, -2, 9, kind)} integer"

    return network(random, [linear_arc, falling, whole], most_nodes=5)


GAINS = {
    "losses": lambda random: random.randint(50, 100) / 100,
    "both": lambda random: random.randint(5, 20) / 10,
    "cycles of gain 1": lambda random: random.choice(["1", "1", "2", "0.5", "10", "0.1", "3", "1/3"]),
    "near 1": lambda random: 1 + random.randint(-3, 3) * 10.0 ** -random.randint(3, 6),
    "wide": lambda random: random.randint(1, 9) * 10.0 ** random.randint(-3, 3),
}


def with_gains(random, network=piecewise, gains=None):
    """Most arcs get a gain, and some nodes a way to make up for what is lost or to be rid of what is left."""
    gain, lines = GAINS[gains or random.choice(list(GAINS))], network(random).splitlines()
    count = sum(line.startswith("node") for line in lines)
    lines = [line + f" gain {gain(random)}" * (line.startswith("arc") and random.random() < 0.8) for line in lines]
    if random.random() < 0.6:
        lines += [f"node well supply 0..{random.choice(['inf', 9])} cost 3", f"arc well -> n{random.randrange(count)}"]
        lines += ["node drain demand 0..inf", f"arc n{random.randrange(count)} -> drain gain {gain(random)}"]
    return "\n".join([*lines, f"arc n0 -> n{count - 1} capacity 5 gain 0.5"])


def source_to_sink(random, goal=None):
    kind, count = random.choice(["whole", "decimal", "fraction"]), random.randint(2, 6)
    goal, has_costs = goal or random.choice(["flow", "alpha", "safest"]), random.random() < 0.5
    lines = [
        f"node n{node} capacity {random.choice(['inf'] * 5 + [number(random, 1, 9, kind)])}" for node in range(count)
    ]
    for _ in range(random.randint(0, 6 * count)):
        capacity = random.choice(["inf", 0, *(number(random, 1, 20, kind) for _ in range(8))])
        ends = f"n{random.randrange(count)} {random.choice(['->'] * 4 + ['<->'])} n{random.randrange(count)}"
        lines.append(f"arc {ends} capacity {capacity} cost {random.randint(0, 5) * has_costs}")
    if goal == "flow" and random.random() < 0.3:
        lines.append(f"arc n{random.randrange(count)} -> n{random.randrange(count)} lower 1 capacity 4")
    endings = {
        "flow": "maximize flow n0 -> n1",
        "alpha": f"maximize flow n0 -> n1 alpha {random.choice(['1', '0.5', '1/3', '0.4', '0.27', '0.8'])}",
        "safest": f"minimize alpha n0 -> n1 amount {number(random, 1, 25, kind)}",
    }
    return "\n".join([*lines, endings[goal]])


def drawers(random, node_count, usual_chance):
    """Functions that draw a node, a text or nothing, and an amount from a NumPy generator."""

    def node():
        return f"n{random.integers(node_count)}"

    def sometimes(text, chance=usual_chance):
        return text if random.random() < chance else ""

    def amount(most=9):
        return round(random.uniform(0.1, most), int(random.integers(3))) + 0.5

    return node, sometimes, amount
