"""The process that compiles buffers for the server, which can end it when the work is out of date.

A request is a line of JSON, and it gets two lines in reply: the syntax errors, and then all findings with the facts.
"""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from queue import SimpleQueue
from threading import Thread

import numpy as np

from netdsl.compiler import Overrides, compile_model
from netdsl.compiler.scope import Definitions
from netdsl.compiler.values import Deferred, Interval, Lists, Rows, Value, Words, kind_of
from netdsl.editor.facts import Facts
from netdsl.editor.findings import EDITING_LIMITS, EMPTY, Finding, Placer
from netdsl.formats.catalogue import read_foreign
from netdsl.ir import CommodityModel, Model, ProjectModel
from netdsl.ir.numbers import show
from netdsl.support.files import clean
from netdsl.support.limits import limited_by
from netdsl_grammar import Diagnostic, NetError, Source
from netdsl_grammar.parser import parse_around_mistakes
from netdsl_grammar.typography import straightened

_MOST_NAMES, _MOST_ITEMS = 2000, 8
_PLACE = re.compile(r"--> (.*?)(?::(\d+))?(?::\d+)?$", re.MULTILINE)


def syntax_errors(source: Source, folder: Path) -> list[Finding]:
    return list(map(Placer(source, folder).place, parse_around_mistakes(straightened(source)).mistakes))


def analyse(source: Source, folder: Path) -> tuple[list[Finding], Facts]:
    # Unlike `read_model`, this keeps the definitions, which hold values and warnings even if the model has errors.
    definitions, overrides, model = Definitions(), Overrides({}), None
    try:
        with limited_by(EDITING_LIMITS):
            model = read_foreign(source, overrides)
            if model is None:
                model = compile_model(source, folder, overrides, read_foreign, definitions)
        diagnostics = list(_foreign_warnings(model, definitions))
        for claim in model.expectations:
            diagnostics += claim.mistake.diagnostics if isinstance(claim.mistake, NetError) else ()
    except NetError as failure:
        diagnostics = [mistake for mistake in failure.diagnostics if mistake.message != EMPTY]
    findings = map(Placer(source, folder).place, [*diagnostics, *definitions.warnings])
    return list(dict.fromkeys(findings)), _facts(definitions, model)


def _foreign_warnings(model: Model, definitions: Definitions) -> Iterator[Diagnostic]:
    """The readers of other formats leave their warnings only as text."""
    known = set(map(str, definitions.warnings))
    for text in model.warnings:
        if text not in known:
            message, hint = text.partition("\n")[0].removeprefix("warning: "), text.partition("= hint: ")[2]
            file, line = place.groups() if (place := _PLACE.search(text)) else (None, None)
            yield Diagnostic(message, hint or None, file, int(line) if line else None, severity="warning")


def _facts(definitions: Definitions, model: Model | None) -> Facts:
    facts = Facts()
    for word, value in definitions.values.items():
        if isinstance(value, Lists) and isinstance(value.items, Rows):
            facts.columns[word] = list(value.items.table.header)
            columns = ", ".join(f"`{heading}`" for heading in facts.columns[word])
            facts.values[word] = f"A table with the columns {columns}. Rows: {value.count[0]:,}."
            if key := ", ".join(f"`{facts.columns[word][at]}`" for at in value.items.table.keyed_by):
                facts.values[word] += f" Key: {key}."
        elif word in definitions.params:
            facts.values[word] = f"`{word} = {_shown(value, 0)}`"
    for word, indexed in definitions.indexed.items():
        entries = (f"`{entry} = {_shown(indexed.values, row)}`" for entry, row in indexed.position.items())
        facts.values[word] = _some(entries, len(indexed.position))
    if model is not None:
        names: dict[str, Iterable[object]] = {
            "node": model.nodes.names,
            "arc": model.arcs.label,
            "task": model.project.index if isinstance(model, ProjectModel) else (),
            "commodity": model.commodities.names if isinstance(model, CommodityModel) else (),
        }
        facts.names = {kind: list(map(str, islice(filter(None, found), _MOST_NAMES))) for kind, found in names.items()}
    return facts


def _shown(value: Value, row: int) -> str:
    if isinstance(value, Deferred):
        with suppress(NetError):
            value = value.found()
    if isinstance(value, np.ndarray):
        return show(value[row])
    if isinstance(value, Words):
        return value.text(row)
    if isinstance(value, Interval):
        slope = "" if value.slope is None else f" @ {show(value.slope[row])}"
        return f"{show(value.low[row])}..{show(value.high[row])}{slope}"
    if isinstance(value, Lists):
        first, count = int(value.first[row]), int(value.count[row])
        return f"[{_some((_shown(value.items, first + at) for at in range(count)), count)}]"
    return kind_of(value)


def _some(items: Iterable[str], count: int) -> str:
    return ", ".join(islice(items, _MOST_ITEMS)) + (f", ... ({count:,} in all)" if count > _MOST_ITEMS else "")


def main() -> None:
    requests = SimpleQueue[bytes]()
    Thread(target=_listen, args=(requests,), daemon=True).start()
    _reply("ready")
    while True:
        name, text = json.loads(requests.get())
        # Without a line end, `clean` would break lines where the editor does not.
        source, folder = Source(name, clean(text + "\n")), Path(name).parent
        _reply(syntax_errors(source, folder))
        findings, facts = analyse(source, folder)
        _reply([findings, asdict(facts)])


def _listen(requests: SimpleQueue[bytes]) -> None:
    """Leaves as soon as the server does, even in the middle of a long compilation."""
    # Python cannot shut down after a failure while another thread is reading sys.stdin itself.
    with open(os.dup(sys.stdin.fileno()), "rb") as lines:
        for line in lines:
            requests.put(line)
    os._exit(0)


def _reply(content: object) -> None:
    print(json.dumps(content), flush=True)


if __name__ == "__main__":
    main()
