import doctest
import importlib
import inspect
import re

import pytest

import netdsl
from netdsl import backend, conformance
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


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


PUBLIC = [getattr(netdsl, name) for name in netdsl.__all__] + [conformance.run, backend.Backend]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_a_public_docstring_names_its_parameters_and_has_an_example_that_runs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = inspect.getdoc(public), vars(inspect.getmodule(inspect.unwrap(public)))
    if not inspect.isclass(public):
        parameters = text.partition("Parameters\n")[2].partition("Returns\n")[0]
        assert [name for name in inspect.signature(public).parameters if name not in parameters] == []
        assert "Returns\n" in text or inspect.signature(public).return_annotation in (None, "None")
    example = doctest.DocTestParser().get_doctest(text, dict(names), public.__name__, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


@pytest.mark.parametrize("module", ["netdsl", "netdsl.linear"])
def test_examples_in_modules(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    for name in netdsl.__all__:
        assert getattr(netdsl, name).__name__ in page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8")) if anchor else []
        assert path.exists()
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
        ]


def test_the_help_leads_to_a_first_solved_model(cli, tmp_path):
    (tmp_path / "first.net").write_text("\n".join(re.findall(r"(?m)^ +((?:node|arc) [A-Z].*)", cli("--help")[1])))
    assert "verified" in cli("solve", "first.net")[1]


def test_what_the_tutorial_says_of_its_first_model():
    text = re.search(r"```net\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL)[1]
    assert netdsl.sensitivity(netdsl.solve(netdsl.loads(text))).capacity_worth[0] == 3
    assert netdsl.solve(netdsl.loads(text.replace("demand 35", "demand 75"))).cut.short == 20


def test_every_benchmark_has_a_table_on_the_page():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "benchmarks").glob("*.py"))
    page = (ROOT / "docs/benchmarks.md").read_text("utf-8")
    assert sorted(re.findall(r"<!-- (.*) -->\n\|", page)) == sorted(re.findall(r'print_table\("(.*?)"', sources))
