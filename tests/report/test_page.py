import re
from dataclasses import replace

import numpy as np
import pytest

import netdsl
from netdsl.report.document import Table
from netdsl.report.page import payload
from netdsl.report.page.cells import columns_of
from netdsl.report.page.indices import indices_of
from tests.browser import CHROMIUM, chromium
from tests.helpers import ROOT

# Each week the shop's 10 come by the cheap depot as far as its haul allows, which is 4 and then 8.
CHAIN = """param weeks = 2
param dear = 5
node plant[w] supply 0..20 for w in 1..weeks
node shop[w] demand 10 for w in 1..weeks
arc haul[north, w]: plant[w] -> depot[north, w] capacity 4 * w cost 1
    for w in 1..weeks
arc haul[south, w]: plant[w] -> depot[south, w] cost dear for w in 1..weeks
arc depot[d, w] -> shop[w] cost 1 for d in [north, south], w in 1..weeks
arc rush: plant[1] -> shop[1] cost 99
"""
GOODS = """
arc a -> m cost 1  arc b -> m cost 1  arc pipe: m -> z capacity 20 cost 1
trip a -> z amount 3 of oil
trip b -> z amount 4 of gas
"""
ODD_NAMES = ["</script><script>document.title='x'</script>", "a & \"b\" 'c'", "<!--<script>", "\u202eevil\x07\ud800"]
ODD_NAMES += ["<img src=x onerror=alert(1)>[<b>, 1]", "<i>[</select>, 2]", "القاهرة", "عمان"]


def solved(text, **params):
    return netdsl.solve(netdsl.loads(text, params=params))


@pytest.mark.parametrize(
    ("numbers", "expected"),
    [
        ([1234.5, 2, np.inf, np.nan], ["1,234.5", "2.0", "∞", ""]),
        ([1e6 / 3, 1e-13, -1e-13, 1e-3], ["333,333.33", "0.00", "0.00", "0.001"]),
        ([1.00005, 1], ["1.00005", "1.00000"]),
        ([1e15, 1], ["1,000,000,000,000,000", "1"]),
        ([2e-12, 3e-12], ["2e-12", "3e-12"]),
        (np.array([10**20 + 1, np.inf], dtype=object), ["100,000,000,000,000,000,001", "∞"]),
    ],
)
def test_numbers_line_up_and_lose_only_noise(numbers, expected):
    (column,) = columns_of(Table({}, {"flow": np.asarray(numbers)}), {})
    assert list(map(column.text, range(len(numbers)))) == expected


def test_a_small_input_is_no_noise():
    table = Table({}, dict.fromkeys(("cost", "flow"), np.array([1e4, 1e-8])))
    assert [column.text(1) for column in columns_of(table, {}, is_rough=True, stated={"cost"})] == ["1e-08", "0"]


@pytest.mark.parametrize("has_text", [True, False])
def test_numbered_places_are_not_taken_for_periods(has_text):
    text = "arc plant[p, t] -> depot[d, t] for p in 1..5, d in 1..10, t in 1..weeks" * has_text
    names = [
        f"{stem}[{at}, {t}]"
        for stem, last in (("plant", 5), ("depot", 10))
        for at in range(1, last + 1)
        for t in "1234"
    ]
    found = [(index.label, len(index.values)) for index in indices_of({"nodes": names}, lambda *_: text)]
    assert found == [("Weeks" if has_text else "Index 2 of plant", 4), ("Depot", 10), ("Plant", 5)]


@pytest.fixture(scope="module")
def browser():
    pytest.importorskip("playwright.sync_api")
    if CHROMIUM is None:
        pytest.skip("there is no Chromium on PATH")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page()


@pytest.fixture
def page(tab, tmp_path):
    """Opens the page of a model or solution. No page may complain, or ask for anything."""
    complaints, listeners = [], {}
    listeners["console"] = listeners["pageerror"] = listeners["dialog"] = lambda event: complaints.append(str(event))
    listeners["request"] = lambda request: request.is_navigation_request() or complaints.append(request.url)
    for event, listener in listeners.items():
        tab.on(event, listener)

    def opened(subject, width=1280):
        netdsl.plot(solved(subject) if isinstance(subject, str) else subject, path := tmp_path / "page.html")
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto(path.as_uri())
        tab.wait_for_selector("body.live")
        return tab

    yield opened
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert complaints == []


def rows(tab, selector):
    return tab.locator(selector).evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent))")


def column(tab, table, heading, which=""):
    headings, *cells = rows(tab, f"#table-{table} :is(thead tr, tbody tr{which})")
    return [row[headings.index(heading)] for row in cells]


def find(tab, name):
    tab.fill("#search", name)
    tab.keyboard.press("Enter")
    return " ".join(tab.inner_text("#details").split())


def choose(tab, label, choice):
    tab.get_by_label(label, exact=True).select_option(label=choice)


def unfaded(tab, kind):
    shapes = tab.locator(f'[data-about^="{kind} "]:not(.faded)')
    return sorted({int(about.split()[1]) for about in shapes.evaluate_all("all => all.map(one => one.dataset.about)")})


def view(tab):
    return [float(number) for number in tab.get_attribute("#stage svg", "viewBox").split()]


def test_the_top_says_what_was_found(page):
    tab = page(solved(CHAIN + "arc rush2: plant[1] -> dupot[north, 1]", dear=6))
    assert tab.inner_text("h1") == "The plan costs 80."
    assert rows(tab, ".makeup tbody tr") == [
        ["haul", "60", "75.0%"],
        ["depot → shop", "20", "25.0%"],
        ["Total", "80", "100.0%"],
    ]
    assert [row[1:] for row in rows(tab, ".bottlenecks tbody tr")] == [["4", "4", "5"], ["8", "8", "5"]]
    assert tab.locator(".parameters dd").all_inner_texts() == ["2", "6 (set for this run)"]
    assert "did you mean depot[north, 1]?" in tab.inner_text(".warnings")
    tab.locator(".bottlenecks button").last.click()
    assert column(tab, "arcs", "Name", "[aria-selected=true]") == ["haul[north, 2]"]


def test_a_selection_shows_figures_routes_and_the_line_of_the_model(page):
    shown = find(tab := page(CHAIN), "HAUL[north,2]")
    assert "saturated Capacity 8 Cost 1 Flow 8" in shown
    assert "Routes Amount plant[2] → depot[north, 2] → shop[2] 8 " in shown
    assert ", line 5 arc haul[north, w]: plant[w] -> depot[north, w] capacity 4 * w cost 1 for w in 1..weeks" in shown
    assert column(tab, "nodes", "Name", ".touched") == ["plant[2]", "depot[north, 2]"]
    tab.click("#details li button")
    assert column(tab, "arcs", "To", ".touched") == ["depot[north, 2]", "shop[2]"]
    assert tab.locator("polyline.glow").count() == 2
    assert ", line 4 node shop[w] demand 10" in find(tab, "shop[1]")
    assert "Inflow 6 Outflow 6" in find(tab, "depot[south, 1]")


def test_filters_apply_to_the_picture_and_the_tables(page):
    choose(tab := page(CHAIN), "Weeks", "2")
    assert column(tab, "nodes", "Name") == ["plant[2]", "shop[2]", "depot[north, 2]", "depot[south, 2]"]
    assert column(tab, "routes", "Amount") == ["8", "2"]
    assert unfaded(tab, "arc") == [1, 3, 5, 7]
    choose(tab, "Show", "Saturated")
    assert (column(tab, "arcs", "Name"), unfaded(tab, "arc")) == (["haul[north, 2]"], [1])
    assert "outside the filters" in find(tab, "rush")
    tab.get_by_role("button", name="Clear the filters").click()
    choose(tab, "Show", "In use")
    assert unfaded(tab, "arc") == list(range(8))
    choose(tab, "Depot", "south")
    assert column(tab, "arcs", "Flow") == ["6", "2", "6", "2"]


def test_an_equilibrium_is_told_in_travel_time(page):
    tab = page("arc a -> b time bpr(10, 4)  trip a -> b amount 4")
    assert [row[1] for row in rows(tab, ".makeup tbody tr")] == ["40", "6", "46"]
    assert column(tab, "arcs", "Road capacity") == ["4"]


def test_a_commodity_has_its_own_flows(page):
    choose(tab := page(GOODS), "Commodity", "gas")
    assert (column(tab, "arcs", "Flow"), column(tab, "arcs", "Flow of gas")) == (["4", "7"], ["4", "4"])
    assert (unfaded(tab, "arc"), column(tab, "trips", "Origin")) == ([1, 2], ["b"])
    find(tab, "oil")
    assert column(tab, "routes", "Amount") == ["3"]


def test_the_mouse_zooms_pans_and_selects(page):
    tab = page("node a supply 1  node b demand 1  arc a -> b cost 1")
    whole = view(tab)
    (node := tab.locator('rect[data-about="node 1"]')).hover(force=True)
    tab.mouse.down(), tab.mouse.up()
    assert column(tab, "nodes", "Name", "[aria-selected=true]") == ["b"]
    tab.mouse.wheel(0, -150)
    tab.wait_for_selector("svg.zoomed")
    before = node.bounding_box()
    tab.mouse.move(before["x"], before["y"])
    tab.mouse.down(), tab.mouse.move(before["x"] + 40, before["y"]), tab.mouse.up()
    assert node.bounding_box()["x"] == pytest.approx(before["x"] + 40, abs=1)
    assert tab.is_visible("#details")
    tab.get_by_role("button", name="Fit").click()
    assert view(tab) == pytest.approx(whole)


def test_the_keyboard_does_it_all(page):
    tab = page("node a supply 999  node b demand 999  arc road[c]: a -> b capacity c cost 1 for c in 1..45")
    press, whole = tab.keyboard.press, view(tab)
    press("/"), tab.keyboard.type("road[4"), press("ArrowDown"), press("Enter")
    assert column(tab, "arcs", "Name", "[aria-selected=true]") == ["road[40]"]
    press("Escape")
    assert not tab.is_visible("#details")
    tab.focus("#stage svg"), press("0"), press("+")
    left = view(tab)[0]
    press("ArrowRight")
    assert (view(tab)[2], view(tab)[0] > left) == (pytest.approx(whole[2] / 1.5), True)
    tab.focus("#table-arcs th button"), press("Enter")
    assert column(tab, "arcs", "Name")[8:11] == ["road[9]", "road[10]", "road[11]"]
    press("Space")
    assert tab.inner_text("[aria-sort=descending]") == "Name"
    tab.focus("#table-arcs tr[tabindex='0']"), press("End"), press("ArrowUp"), press("Enter")
    assert tab.inner_text("#details h3") == "road[2]: a → b"


def test_a_large_model_keeps_every_row(page, monkeypatch):
    monkeypatch.setattr(payload, "_MOST_PLAIN_BYTES", 1000)
    tab = page("node a supply 1  node b demand 1  arc é[i]: a -> b cost i capacity 6001 - i for i in 1..6000")
    assert tab.get_attribute("#results", "data-encoding") == "gzip"
    assert "idle not in the picture Capacity 2 Cost 5,999" in find(tab, "e[5999]")
    assert column(tab, "arcs", "Cost", "[aria-selected=true]") == ["5,999"]
    find(tab, "a")
    tab.get_by_role("button", name="Show all 6,000").click()
    tab.locator("#table-arcs").get_by_role("button", name="Capacity").click()
    tab.get_by_label("Next page of Arcs").click()
    assert column(tab, "arcs", "Capacity") == list(map(str, range(16, 31)))
    tab.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert tab.inner_text("#table-arcs .count") == "1–100 of 6,000 rows"


def test_names_stay_text(page):
    model = netdsl.from_arrays(range(7), range(1, 8), capacity=[1] * 7, supply=[1, *[0] * 6, -1], labels=ODD_NAMES[:7])
    tab = page(netdsl.solve(replace(model, nodes=replace(model.nodes, names=tuple(ODD_NAMES)))))
    shown = [name.replace("\u202e", r"\u202e").replace("\x07\ud800", r"\x07\ud800") for name in ODD_NAMES]
    assert column(tab, "nodes", "Name") == column(tab, "arcs", "Name") + shown[-1:] == shown
    assert all(name in find(tab, name) for name in shown)
    assert (tab.locator("script").count(), tab.locator("img").count(), tab.title()) == (2, 0, "optimal, objective 0")
    find(tab, "القاهرة -> عمان")
    *_, tail, head = (name.bounding_box()["x"] for name in tab.locator("#details h3 bdi").all())
    assert tail < head


def test_the_line_is_the_one_that_was_loaded(page, tmp_path):
    (path := tmp_path / "own.net").write_text(
        'table t {\n x\n p\n q\n}\narc a[i] -> r.x for i in 1..2, r in t # "</pre>"\nnode Lille  node lille'
    )
    solution = netdsl.solve(netdsl.load(path))
    path.write_text("arc changed -> since")
    assert find(tab := page(solution), "a[2] -> q").endswith(
        'own.net, line 6, for row 2 of t arc a[i] -> r.x for i in 1..2, r in t # "</pre>"'
    )
    assert "own.net:7" in tab.inner_text(".warnings")
    assert str(tmp_path) not in tab.content()


@pytest.mark.parametrize(
    ("example", "name", "expected"),
    [
        ("traffic/braess", "", "Routes"),
        ("vehicles/truckload", "Dallas", "Tours"),
        ("energy/grid", "", "Reactance"),
        ("projects/crashing", "", "task "),
        ("maximize y\nvar y upper 7", "y", "line 2"),
        ("var y  require cap: y <= 1  require y >= 2", "cap", "in conflict"),
        ("pitfalls/bottleneck", "b -> c", "on the blocking cut"),
        ("pitfalls/endless_profit", "", "on the cycle without limit"),
    ],
)
def test_each_family_fits_a_phone_and_answers_a_tap(page, example, name, expected):
    tab = page(netdsl.solve(netdsl.load(ROOT / f"examples/{example}.net")) if "/" in example else example, width=360)
    find(tab, name) if name else tab.click(".listing tbody td")
    assert expected in tab.inner_text("#details")
    assert bool(tab.locator(".glow").count()) == (name != "cap")
    assert tab.evaluate("document.documentElement.scrollWidth") == 360


def test_without_scripts_and_in_print(browser, page, tmp_path):
    live = page(netdsl.loads(CHAIN))
    assert "not solved" in live.inner_text("h1")
    plain = browser.new_page(java_script_enabled=False)
    plain.goto(live.url)
    assert plain.is_visible("#stage svg")
    assert not plain.is_visible("#search")
    assert rows(plain, "#table-arcs tr") == rows(live, "#table-arcs tr")
    plain.close()
    live.emulate_media(media="print")
    printed = live.inner_text("main")
    live.emulate_media(media="screen")
    assert "rush" in printed
    assert not re.search("Find|Fit|Click", printed)
