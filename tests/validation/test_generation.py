import pytest

import netdsl
from benchmarks.mutants import LATER_MUTANTS, MUTANTS
from benchmarks.small_solvers import paths, simplex
from netdsl.validation.features import NAMES, allowed_features, features_in
from netdsl.validation.generation import generate
from netdsl.validation.judge import certified
from netdsl.validation.shapes import SHAPES

QUICK = ["a capacity of 0 means none", "loops are never priced", "big M is a billion", "flows wrap at 32 bits"]


@pytest.mark.parametrize("solver", [paths, simplex])
def test_a_right_solver_passes(solver):
    result = netdsl.validate(solver.solve, runs=110, size=50)
    assert (result.passed, result.runs, result.counterexample, result.skipped) == (True, 110, None, {})
    assert result.largest[0] >= 50


@pytest.mark.parametrize("name", QUICK)
def test_a_mutant_is_caught_and_shrunk(name):
    result = netdsl.validate(faulty := MUTANTS[name].function(), size=20, shrink_time=300)
    assert len(result.counterexample.arcs) <= 3
    assert not netdsl.validate(faulty, models=netdsl.loads(result.text), shrink_time=0)
    assert netdsl.validate(simplex.solve, models=result.counterexample)
    assert netdsl.check(result.counterexample, backends=["native"])


def test_every_mutant_still_fits_its_solver():
    assert len({mutant.function() for mutant in (MUTANTS | LATER_MUTANTS).values()}) >= 40


@pytest.mark.parametrize("name", sorted(NAMES))
def test_a_feature_that_is_asked_for_is_there(name):
    models = (generate("connected", 9, seed, [name]) for seed in range(3))
    shown = name if name != "disconnected" else "isolated nodes"
    models = models if shown == name else [generate("connected", 9, 0, [shown])]
    assert any(features_in(certified(model), {name}) for model in models)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_gives_a_feasible_model_with_work_to_do(shape):
    model = generate(shape, 30, 1)
    assert 20 <= len(model.nodes) <= 30
    assert netdsl.solve(model).objective > 0


def test_what_is_left_out_stays_out_also_while_shrinking():
    seen = []

    def solve(model):
        seen.append(model)
        return "infeasible" if len(model.arcs) > 4 else paths.solve(model)

    result = netdsl.validate(
        solve, without="parallel-arcs, loops, lower_bounds, infeasible, disconnected", shrink_time=300
    )
    assert len(result.counterexample.arcs) == 5
    for arcs in (model.arcs for model in seen):
        assert len(set(zip(arcs.tail, arcs.head))) == len(arcs)
        assert not arcs.lower.any()
        assert (arcs.tail != arcs.head).all()


def test_the_seed_fixes_the_models():
    def costs(seed):
        seen = []
        netdsl.validate(lambda model: seen.append(model.arcs.cost.tolist()) or paths.solve(model), 8, seed)
        return seen

    assert costs(1) == costs(1) != costs(2)


def test_a_backend_gets_what_it_declares():
    assert {"segments", "gains"} & allowed_features(declared={"piecewise costs"}) == {"segments"}
    assert netdsl.validate("networkx", runs=30)


@pytest.mark.parametrize("feature", ["segments", "variable supplies", "node capacities", "maximum flow", "decimals"])
def test_a_wider_model_shrinks(feature):
    def solve(model):
        ours = netdsl.solve(model)
        return (
            [] if features_in(ours, {feature}) and len(model.arcs) else ours.status if ours.flow is None else ours.flow
        )

    assert len(netdsl.validate(solve, features=feature).counterexample.arcs) == 1
