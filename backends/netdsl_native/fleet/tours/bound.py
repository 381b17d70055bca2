"""Prices near those of the linear relaxation, from which the verifier computes a bound.

Chambolle and Pock's primal-dual steps bring them near; shortest paths then make them valid, however near they are.
On a large model there is work for too few steps, and column generation goes on from where they end.
"""

from __future__ import annotations

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netdsl.backend import Routing
from netdsl.ir import Arcs
from netdsl.ir.numbers import Floats, Mask, as_floats
from netdsl_native.columns.generation import ColumnGeneration
from netdsl_native.fleet.problem import Circulation, Problem
from netdsl_native.kernels import Array, Runner, kernel
from netdsl_native.kernels.primitives import fill
from netdsl_native.kernels.shortest_paths import bellman_ford

_ROUNDS, _LEAST_STEPS, _MOST_STEPS = 8, 5, 500
# The alternation gets this share of a time limit, and solves for the loads to this gap.
_ALTERNATING_SHARE, _TURNS, _FLOW_GAP = 0.15, 6, 1e-3


class Relaxation(NamedTuple):
    """Amounts are in typical vehicle loads. Tables are flat, with a row for each commodity.

    An uncoupled arc `carries` 0 here. A commodity's `size` scales its steps, so that small ones converge as fast.
    """

    tail: Array
    head: Array
    vehicle_head: Array
    cost: Array
    supply: Array
    size: Array
    degree: Array
    upper: Array
    is_coupled: Array
    carries: Array
    preload: Array
    vehicle_cost: Array
    vehicle_lower: Array
    vehicle_upper: Array


class Iterate(NamedTuple):
    """`toll` is the price of an arc's hard capacity."""

    flow: Array
    vehicles: Array
    potential: Array
    vehicle_potential: Array
    fare: Array
    toll: Array


def best_fares(problem: Problem, idle: Circulation, work: int, run: Runner) -> tuple[Routing, float]:
    """The best prices that this much work finds, and the bound that they give. It starts from the idle vehicles'."""
    arcs, nodes, carries = len(problem.tail), problem.node_count, problem.carries
    is_carrier = problem.is_coupled & (carries > 0)
    unit = problem.typical_load
    lp = _relaxation(problem, unit)
    divisor = np.where(is_carrier, lp.carries, np.inf)
    fare = np.where(lp.vehicle_lower > 0, 0, idle.price) / divisor
    flow, potential = np.zeros(len(lp.cost)), np.zeros(len(lp.supply))
    point = Iterate(flow, np.zeros(arcs), potential, idle.potential.copy(), fare, np.zeros(arcs))
    best = _made_valid(problem, lp, point, unit, run)
    point.potential[:] = np.asarray(best[0].potential).ravel() * unit
    # Prices move in steps of the order of an arc's cost.
    weight = 4 * float((problem.cost * unit + lp.vehicle_cost / divisor).mean()) or 1.0
    steps = min(_MOST_STEPS, work // (_ROUNDS * (len(lp.cost) + 2 * arcs)))
    for _ in range(_ROUNDS if steps >= _LEAST_STEPS and lp.supply.any() else 0):
        if not run.goes_on("looking for a bound"):
            break
        total = Iterate._make(map(np.zeros_like, point))
        run(_take_steps, lp, point, total, np.zeros(nodes), np.zeros(arcs), weight, steps)
        # The steps circle the optimum, so their mean is a better place to go on from.
        point = Iterate._make(column / steps for column in total)
        best = max(best, _made_valid(problem, lp, point, unit, run), key=lambda priced: priced[1])
    return best if steps == _MOST_STEPS else alternated(problem, best, run)


def alternated(problem: Problem, best: tuple[Routing, float], run: Runner) -> tuple[Routing, float]:
    """The best prices met while loads and divisible vehicles answer each other's means in turn.

    Column generation finds the loads at given fares, and with them the prices of all capacities.
    """
    model, options, is_carrier = problem.model, run.options, problem.is_coupled & (problem.carries > 0)
    arcs = Arcs.between(*problem.ends, upper=np.where(_holds_nothing(problem), 0, problem.upper))
    deadline = time.monotonic() + _ALTERNATING_SHARE * options.seconds_left
    engine = ColumnGeneration(model.with_arcs(arcs), replace(options, deadline=deadline))
    fare, potential = np.asarray(best[0].fare), np.asarray(best[0].vehicle_potential)
    load, divisor = np.zeros(len(fare)), np.where(is_carrier, problem.carries, np.inf)
    least, most = problem.vehicles_needed(load), problem.most_vehicles()
    for turn in range(_TURNS):
        engine.set_arc_costs(problem.cost + fare)
        status, net = engine.optimize(_FLOW_GAP), problem.reduced_costs(potential)
        net -= fare * np.where(is_carrier, problem.carries, 0)
        vehicles = np.where((net < 0) & (problem.vehicle_upper < np.inf), problem.vehicle_upper, least)
        bound = engine.bound + float((fare * problem.preload + net * vehicles).sum())
        if bound > best[1] and (found := engine.answer().routing) and found.potential is not None:
            prices = found._replace(fare=_with_shut_arcs(problem, fare, found.potential), vehicle_potential=potential)
            best = prices, bound
        if status != "optimal" or not engine.options.seconds_left:
            break
        load += (engine.flow - load) / (turn + 1)
        needed = np.clip((load + problem.preload) / divisor, least, most)
        if (fleet := problem.circulation(needed, problem.vehicle_upper, problem.vehicle_cost, run)) is None:
            break
        paid = np.where((needed > least) | (least == 0), fleet.price / divisor, 0)
        fare, potential = (
            old + (new - old) * 2 / (turn + 2) for old, new in ((fare, paid), (potential, fleet.potential))
        )
    return best


def _holds_nothing(problem: Problem) -> Mask:
    return np.asarray((problem.carries == 0) | (problem.is_coupled & (problem.vehicle_upper == 0)))


def _relaxation(problem: Problem, unit: float) -> Relaxation:
    is_shut = (problem.upper == 0) | _holds_nothing(problem)
    volume = np.maximum(problem.supply, 0).sum(axis=1) / unit
    return Relaxation(
        tail=problem.tail.astype(np.uint32),
        head=problem.head.astype(np.uint32),
        vehicle_head=problem.vehicle_head.astype(np.uint32),
        cost=np.where((problem.load_upper > 0) & ~is_shut, problem.load_cost * unit, np.inf).ravel(),
        supply=problem.supply.ravel() / unit,
        size=np.maximum(volume, 1e-9 * (volume.max(initial=0) or 1)),
        degree=np.bincount(np.append(problem.tail, problem.head), minlength=problem.node_count).clip(1).astype(float),
        upper=problem.upper / unit,
        is_coupled=problem.is_coupled,
        carries=np.where(problem.is_coupled, problem.carries / unit, 0),
        preload=problem.preload / unit,
        vehicle_cost=problem.vehicle_cost,
        vehicle_lower=problem.vehicles_needed(np.zeros(len(is_shut))),
        vehicle_upper=problem.vehicle_upper,
    )


@kernel
def _take_steps(
    lp: Relaxation, point: Iterate, total: Iterate, surplus: Array, load: Array, weight: float, steps: int
) -> None:
    """Amounts follow their reduced costs, and prices the violations at amounts twice as far on. Adds up the points."""
    arcs, nodes, volume = len(load), len(surplus), 1e-300
    for size in lp.size:
        volume += size
    for _ in range(steps):
        fill(load, 0.0)
        for commodity in range(len(lp.size)):
            row, stride = commodity * nodes, lp.size[commodity] / weight
            for node in range(nodes):
                surplus[node] = lp.supply[row + node]
            for arc in range(arcs):
                cell, tail, head = commodity * arcs + arc, lp.tail[arc], lp.head[arc]
                fall = point.potential[row + tail] - point.potential[row + head]
                old, reduced = point.flow[cell], lp.cost[cell] + point.fare[arc] + point.toll[arc] - fall
                if old > 0 or reduced < 0:
                    point.flow[cell] = max(old - stride * reduced / 4, 0.0)
                    total.flow[cell] += point.flow[cell]
                    ahead = 2 * point.flow[cell] - old
                    load[arc] += ahead
                    surplus[tail] -= ahead
                    surplus[head] += ahead
            for node in range(nodes):
                point.potential[row + node] += surplus[node] / (stride * lp.degree[node])
                total.potential[row + node] += point.potential[row + node]
        _step_vehicles(lp, point, total, surplus, load, volume / weight)


@kernel
def _step_vehicles(lp: Relaxation, point: Iterate, total: Iterate, surplus: Array, load: Array, stride: float) -> None:
    potential, own_stride = point.vehicle_potential, stride / 4
    fill(surplus, 0.0)
    for arc in range(len(load)):
        old, tail, head, carries = point.vehicles[arc], lp.tail[arc], lp.vehicle_head[arc], lp.carries[arc]
        reduced = lp.vehicle_cost[arc] - carries * point.fare[arc] - potential[tail] + potential[head]
        moved = old - own_stride * reduced / (2 + carries)
        point.vehicles[arc] = min(max(moved, lp.vehicle_lower[arc]), lp.vehicle_upper[arc])
        ahead = 2 * point.vehicles[arc] - old
        surplus[tail] -= ahead
        surplus[head] += ahead
        if lp.is_coupled[arc]:
            overload = load[arc] + lp.preload[arc] - carries * ahead
            point.fare[arc] = max(point.fare[arc] + overload / (stride + carries * own_stride), 0.0)
        point.toll[arc] = max(point.toll[arc] + (load[arc] - lp.upper[arc]) / stride, 0.0)
        total.vehicles[arc] += point.vehicles[arc]
        total.fare[arc] += point.fare[arc]
        total.toll[arc] += point.toll[arc]
    for node in range(len(surplus)):
        potential[node] += surplus[node] / (own_stride * lp.degree[node])
        total.vehicle_potential[node] += potential[node]


def _made_valid(problem: Problem, lp: Relaxation, point: Iterate, unit: float, run: Runner) -> tuple[Routing, float]:
    tail, head, is_unlimited = lp.tail, lp.head, lp.vehicle_upper == np.inf
    vehicle_potential = point.vehicle_potential.copy()
    run(bellman_ford, tail, lp.vehicle_head, np.where(is_unlimited, lp.vehicle_cost, np.inf), vehicle_potential, 1)
    net_cost = lp.vehicle_cost - vehicle_potential[tail] + vehicle_potential[lp.vehicle_head]
    break_even = np.maximum(net_cost, 0) / np.where(lp.carries > 0, lp.carries, np.inf)
    fare = np.where(lp.vehicle_lower == 0, np.maximum(point.fare, break_even), point.fare)
    fare = np.where(is_unlimited, np.minimum(fare, break_even), fare)

    length = lp.cost.reshape(problem.load_cost.shape) + fare + point.toll
    flat = np.where(lp.supply > 0, point.potential, -np.inf)
    run(bellman_ford, tail, head, length.ravel(), flat, len(length))
    potential: Floats = np.maximum(flat, flat.min(where=flat > -np.inf, initial=0)).reshape(problem.supply.shape)

    reduced = net_cost - lp.carries * fare
    vehicles = np.where((reduced < 0) & ~is_unlimited, lp.vehicle_upper, lp.vehicle_lower)
    bound = (potential.ravel() * lp.supply).sum()
    bound += (fare * lp.preload + reduced * vehicles - point.toll * np.where(point.toll > 0, lp.upper, 0)).sum()
    potential, surcharge = potential / unit, as_floats(problem.model.commodities.bounds.cost)
    prices = Routing(potential=potential, surcharge=surcharge, fare=_with_shut_arcs(problem, fare / unit, potential))
    return prices._replace(vehicle_potential=vehicle_potential), float(bound)


def _with_shut_arcs(problem: Problem, fare: Floats, potential: Floats) -> Floats:
    """Where there can be no capacity, any fare is free, so it is the one that keeps all loads off."""
    shut, fare = np.flatnonzero(_holds_nothing(problem)), fare.copy()
    gain = potential[:, problem.tail[shut]] - potential[:, problem.head[shut]] - problem.load_cost[:, shut]
    fare[shut] = gain.max(axis=0, initial=0)
    return fare
