import doctest
import importlib
import inspect
import re

import click
import pytest

import netdsl
from docs import pages
from netdsl import backend, conformance
from tests.helpers import ROOT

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
    (tmp_path / "page.md").write_text(SAMPLE.replace("p min 2 1", "p min 3 1"))
    assert pages.refreshed(tmp_path / "page.md") == SAMPLE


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


def test_every_benchmark_has_a_table_on_the_page():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "benchmarks").glob("*.py"))
    page = (ROOT / "docs/benchmarks.md").read_text("utf-8")
    assert sorted(re.findall(r"<!-- (.*) -->\n\|", page)) == sorted(re.findall(r'print_table\("(.*?)"', sources))
