"""The HTML page of large flows: writing it, and what a reader waits for in Chromium, up to the next frame."""

import tempfile
import time
from pathlib import Path

import netdsl
from benchmarks.page import print_table
from tests.browser import CHROMIUM, chromium

_ACTIONS = {
    "sort by flow": "document.querySelectorAll('#table-arcs th button')[5].click()",
    "sort by name": "document.querySelector('#table-arcs th button').click()",
    "next page": "document.querySelector('#table-arcs .pager').lastChild.click()",
    "filter": "const menu = filters.querySelector('select'); menu.value = 0; menu.dispatchEvent(new Event('change'))",
    "first search": "search.value = 'haul[7, 9'; search.dispatchEvent(new Event('input'))",
    "next search": "search.value = 'shop[9'; search.dispatchEvent(new Event('input'))",
    "select": "document.querySelector('#found li').click()",
}
_TIMED = """async () => {{
  const start = performance.now();
  {};
  await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
  return performance.now() - start;
}}"""
_MODEL = """
node plant[p, t] supply 0..40 * {shops} / 20 for p in 1..50, t in 1..10
node shop[s, t] demand 20 + (7 * s + 3 * t) % 50 for s in 1..{shops}, t in 1..10
arc haul[p, s, t]: plant[p, t] -> shop[s, t] capacity 25 cost 1 + (p * p * 31 + s * 17 + p * s) % 97 + t / 4
    for p in 1..50, s in 1..{shops}, t in 1..10
"""


def browsing(_seed: int) -> None:
    def rows(tab, path):
        for shops in (10, 100, 400):
            solution, start = netdsl.solve(netdsl.loads(_MODEL.format(shops=shops))), time.perf_counter()
            netdsl.plot(solution, path)
            written = time.perf_counter()
            tab.goto(path.as_uri())
            tab.wait_for_selector("body.live")
            seconds = [written - start, time.perf_counter() - written]
            waits = [round(tab.evaluate(_TIMED.format(action))) for action in _ACTIONS.values()]
            yield [len(solution.flow), path.stat().st_size / 1e6, *seconds, *waits]

    if CHROMIUM is None:
        print("\nThere is no Chromium on PATH.")
        return
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        headings = ["arcs", "MB", "write, s", "open, s", *(f"{action}, ms" for action in _ACTIONS)]
        print_table("The page in a browser", headings, rows(browser.new_page(), Path(folder, "page.html")))
