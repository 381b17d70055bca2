"""The suite that every backend should pass. In a plug-in's tests:

    @pytest.mark.parametrize("case", netdsl.conformance.CASES)
    def test_conformance(case):
        if refusal := netdsl.conformance.run(MyBackend(), case):
            pytest.skip(refusal)

A case is a model whose result was worked out on paper, or a batch of the small models that `netdsl.validate` generates.
"""

from __future__ import annotations

from functools import cache, lru_cache

from netdsl.backend import Backend
from netdsl.formats.loading import loads
from netdsl.validation.features import allowed_features
from netdsl.validation.judge import certified
from netdsl.validation.solvers import Plugin
from netdsl.validation.trials import SECONDS_FOR_FILES, SECONDS_TO_SHRINK, Trials
from netdsl.validation.worked import WORKED

__all__ = ["CASES", "run"]

_RANDOM = tuple(f"random network {seed}" for seed in range(12))
_RUNS, _DRAWS, _SIZE = 20, 24, 12
# The worked models are solved once for all the backends and methods that are tested.
_loaded, _certified = cache(loads), lru_cache(2 * len(WORKED))(certified)

CASES = (*WORKED, *_RANDOM)


def run(backend: str | Backend, case: str, method: str | None = None) -> str | None:
    """Test a backend on one case, and raise AssertionError if it fails.

    Parameters
    ----------
    backend : str or Backend
    case : str
        One of `CASES`.
    method : str
        One of the backend's methods.

    Returns
    -------
    str or None
        The backend's reason, if it refuses the model.

    Examples
    --------
    >>> from netdsl import conformance
    >>> conformance.run("networkx", "quadratic")
    'networkx cannot solve this model: it does not handle convex costs'
    """
    if case not in CASES:
        raise KeyError(case)
    with Plugin(backend, False, method) as solver:
        seconds_to_shrink = 0 if case in WORKED else SECONDS_TO_SHRINK
        trials = Trials(
            solver, allowed_features(), None, SECONDS_FOR_FILES, seconds_to_shrink, lambda *_: None, _certified
        )
        cases = trials.solved([_loaded(WORKED[case])]) if case in WORKED else trials.generated(case, _SIZE, _DRAWS)
        result = trials.until_failure(cases, _RUNS)
    if not result.passed:
        raise AssertionError(f"{case}: {result.reason}\n\n{result.text}")
    return None if result.runs else next(iter(result.skipped))
