import doctest
import importlib
import re

import pytest

import netdsl
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [pytest.param(block, id=page.stem) for page in PAGES for block in pattern.findall(page.read_text("utf-8"))]


@pytest.mark.parametrize("text", blocks("net"))
def test_models_in_the_docs_meet_their_expectations(text):
    model = netdsl.loads(text)
    assert model.expectations
    assert netdsl.check(model).failures == ()


@pytest.mark.parametrize("code", blocks("python"))
def test_python_in_the_docs_passes_its_assertions(code):
    assert "assert" in code
    exec(code, {})


@pytest.mark.parametrize("module", ["", ".solving", ".loading", ".changing", ".formats.arrays"])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(importlib.import_module("netdsl" + module))
    assert attempted
    assert not failed


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in netdsl.__all__:
        assert getattr(netdsl, name).__name__ in page
