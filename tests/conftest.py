import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.internal.conjecture import providers

from netdsl.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    # Most examples are seeds, which do not shrink.
    phases=[Phase.explicit, Phase.generate],
    max_examples=int(os.environ.get("NETDSL_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
for name in ("FORCE_COLOR", "NO_COLOR"):
    os.environ.pop(name, None)
# Hypothesis mixes in constants from whichever modules are loaded, so examples would vary with the order of tests.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(params=["interpreted", "compiled"])
def kernels(request, monkeypatch):
    """Runs a test on both ways of executing the engines."""
    monkeypatch.setenv("NETDSL_KERNELS", request.param)


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setenv("NETDSL_KERNELS", "compiled")


@pytest.fixture
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in an empty folder, and returns its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main(list(map(str, arguments)))
        return code, *capsys.readouterr()

    return run
