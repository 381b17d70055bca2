"""Whatever cuts and prices an answer brings, the verifier's bound is true."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import netdsl
from netdsl.ir.commodities import CutPrices
from netdsl.verify.verdict import certify

# One vehicle goes round, and the trip rides it on two arcs in a row.
RING = """
arc a -> b vehicle_cost 1 carries 10 {}
arc b -> c vehicle_cost 1 carries 10
arc c -> a vehicle_cost 1 carries 10
trip a -> c amount 4
"""
# The first arc needs a whole vehicle, which is made to pay for the ring.
PROOF = CutPrices(
    demands=np.array([[True]]),
    arcs=np.array([[True, False, False]]),
    nodes=np.zeros((1, 3), dtype=bool),
    divisor=np.array([10.0]),
    multiplier=np.array([0.75]),
    distance=np.array([[0, 0.75, 0.75]]),
    fare=np.zeros(3),
    toll=np.zeros(3),
    surcharge=np.zeros(0),
    vehicle_potential=np.array([0.0, 2, 1]),
)


@cache
def solved(text):
    return netdsl.solve(netdsl.loads(text), "pulp")


def bound_by(cuts, attributes=""):
    exact = solved(RING.format(attributes))
    routing = netdsl.backend.Routing(exact.answer.routing.loads, vehicles=exact.vehicles)
    answer = replace(exact.answer, status="feasible", bound=None, routing=routing._replace(cuts=cuts))
    return certify(exact.model, answer, "test", 1e-8).bound


def test_a_proof_on_paper():
    assert bound_by(PROOF) == pytest.approx(3)


@pytest.mark.parametrize(
    "damage",
    [
        {"arcs": np.array([[True, True, False]]), "multiplier": np.array([0.1])},
        {"multiplier": np.array([-0.75])},
        {"divisor": np.zeros(1)},
        {"distance": np.array([[0, np.inf, 9]])},
        {"distance": np.array([[np.nan, 0, 0]])},
        {"distance": np.zeros((2, 3))},
        {"toll": np.ones(3)},
        {"multiplier": np.array([2.0])},
    ],
)
def test_damaged_evidence_proves_nothing(damage):
    assert bound_by(PROOF._replace(**damage)) is None


def test_cuts_count_for_nothing_where_a_cycle_could_pay():
    assert bound_by(PROOF, "cost -0.01") is None


@given(seed=st.integers(0, 2**32))
def test_no_evidence_proves_too_much(seed):
    """The plan that is judged has a vehicle too many, so that a false bound has room to show."""
    random, exact = np.random.default_rng(seed), solved(RING.format(""))
    routing = netdsl.backend.Routing(exact.answer.routing.loads, vehicles=exact.vehicles + 1)
    for _ in range(10):
        cuts = PROOF._replace(
            arcs=random.random((1, 3)) < 0.5,
            nodes=random.random((1, 3)) < 0.5,
            divisor=random.choice([1.5, 3, 4, 10], 1),
            multiplier=random.choice([0.125, 0.25, 0.375, 0.75], 1),
            distance=np.cumsum(random.choice([0, 0.25, 0.375, 0.75], 3))[None],
            vehicle_potential=random.choice([0, 0.5, 1, 2], 3),
        )
        answer = replace(
            exact.answer, status="feasible", objective=None, bound=None, routing=routing._replace(cuts=cuts)
        )
        assert (certify(exact.model, answer, "test", 1e-8).bound or 0) <= 3 + 1e-9
