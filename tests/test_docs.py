import doctest
import importlib
import inspect
import re

import click
import pytest

import netdsl
from docs import api, generate, pages
from netdsl.analysis.outages.grids import METHODS as OUTAGE_METHODS
from netdsl_native.methods import METHODS
from tests.helpers import ROOT

NATIVE = ROOT / "backends/netdsl_native"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_of_a_page_do_what_it_says(page):
    pages.check(page)


SAMPLE = """
```csv title="lanes.csv"
cost
3
```
```net title="plan.net"
table lanes = "lanes.csv"
node a supply 2  node b demand 2  arc a -> b capacity 4 cost l.cost for l in lanes
```
```console
$ netdsl check plan.net --backend native
...
  backend  method   status   objective  gap  seconds  certificate
  native   simplex  optimal          6    0   99.999  verified by ...
...
$ netdsl convert plan.net --to dimacs | grep '^p'
p min 2 1
$ netdsl check plan.net --json > report.json
```
```python
import netdsl
plan = netdsl.load("plan.net")
```
```pycon
>>> netdsl.solve(plan).objective
6
```
```sh
netdsl solve big.net --summary  # not run
```
"""


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("6    0", "7    0"),
        ("p min 2 1\n", ""),
        ("\n6\n", "\n7\n"),
        ("--summary", "--brief"),
        ("--json > report.json", "--jason\n..."),
        (' title="plan.net"', ""),
        ("in lanes", "in lanes  expect objective == 7"),
    ],
)
def test_a_wrong_example_is_caught(tmp_path, right, wrong):
    (tmp_path / "page.md").write_text(SAMPLE.replace(right, wrong))
    with pytest.raises((AssertionError, click.NoSuchOption)):
        pages.check(tmp_path / "page.md")


def test_stale_output_is_refreshed_and_stays_short(tmp_path):
    (tmp_path / "page.md").write_text(
        SAMPLE.replace("p min 2 1", "p min 3 1").replace("backend  method ", "backend  engine ")
    )
    assert pages.refreshed(tmp_path / "page.md") == SAMPLE


def test_generated_files_are_up_to_date():
    stale = [path.name for path, text in generate.generated().items() if path.read_text("utf-8") != text]
    assert not stale, "run make docs"


@pytest.mark.parametrize(("name", "public"), api.PUBLIC.items(), ids=api.PUBLIC)
def test_a_public_name_is_in_the_reference_with_its_parameters_and_an_example(name, public):
    """The examples run with their page."""
    sections = api.sections(public)
    assert f"### `{name}`" in (ROOT / "docs/reference/python.md").read_text("utf-8")
    assert "Examples" in sections or public.__name__ not in netdsl.__all__
    if inspect.isclass(public):
        members = {*dir(public), *getattr(public, "__dataclass_fields__", ())}
        named = {attribute.partition(".")[0] for attribute in api.names_in(sections["Attributes"])}
        assert named <= members or issubclass(public, BaseException)
    else:
        named = {parameter.lstrip("*") for parameter in api.names_in(sections["Parameters"])}
        assert named == set(inspect.signature(public).parameters)
        assert "Returns" in sections or inspect.signature(public).return_annotation in (None, "None")


@pytest.mark.parametrize("module", ["netdsl", "netdsl.linear"])
def test_examples_in_modules(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted
    assert not failed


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


def test_every_benchmark_has_a_table_on_the_page():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "benchmarks").glob("*.py"))
    page = (ROOT / "docs/benchmarks.md").read_text("utf-8")
    assert sorted(re.findall(r"<!-- (.*) -->\n\|", page)) == sorted(re.findall(r'print_table\("(.*?)"', sources))


def test_the_page_on_the_papers_names_only_files_and_methods_that_exist():
    quoted = set(re.findall(r"`([^`\s]+)`", (ROOT / "docs/explanation/papers.md").read_text("utf-8")))
    paths = {text for text in quoted if "/" in text or text.endswith(".py")}
    names = {text for text in quoted if re.fullmatch(r"[a-z][a-z-]*", text)} - {"netdsl", "alpha"}
    assert paths and names
    assert {path for path in paths if not any((root / path).exists() for root in (ROOT, NATIVE))} == set()
    assert names - {method.name for method in METHODS} - set(OUTAGE_METHODS) == set()
