"""The lines of the model that made its arcs, nodes, tasks, variables and requirements."""

from __future__ import annotations

import re
import textwrap
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from netdsl.formats.recipe import Recipe
from netdsl.ir import Arcs, Model, Place, ProjectModel
from netdsl.report.drawing.scene import legible
from netdsl.support.files import keeping, read_source
from netdsl_grammar import NetError, Source

_MOST_LINES, _MOST_LETTERS, _MOST_FOR_A_NODE = 8, 400, 4


class Statement(NamedTuple):
    """`file` is without its folder, which is no business of the reader's. `text` is empty if it is not at hand."""

    file: str
    line: int
    text: str
    table: str | None


class Sources:
    """Each row of the page's tables cites pairs: a position among `statements`, and a row of that statement's table."""

    def __init__(self, model: Model) -> None:
        self.statements, self._model, self._recipe = list[Statement](), model, Recipe.of(model)
        self._known = dict[tuple[str, int, str | None], int]()
        texts = (source for source in (self._recipe.origin, *self._recipe.added) if isinstance(source, Source))
        self._lines = {source.name: source.text.split("\n") for source in texts}

    def cited_by(self, key: str, size: int) -> list[list[int]]:
        model, side = self._model, self._model.side
        if key == "nodes":
            return self._of_nodes()
        if key == "arcs":
            return self._of_arcs(model.arcs)
        if key == "tasks" and isinstance(model, ProjectModel):
            return self._of_arcs(model.project.tasks)[:size]
        if key == "generators" and len(model.exchanges) == size:
            return self._of_arcs(model.exchanges)
        if key == "variables" and side:
            stems = [name.partition("[")[0] for name in side.variables.names]
            declared = {stem: self._declaring(stem) for stem in dict.fromkeys(stems)}
            return [declared[stem] for stem in stems]
        if key == "requirements" and side:
            places = (re.fullmatch(r"(.*):(\d+)", row.where) for row in side.requirements)
            return [self._cite(Place(place[1], int(place[2])) if place else None) for place in places]
        return []

    def _of_arcs(self, arcs: Arcs) -> list[list[int]]:
        return list(map(self._cite, arcs.place.tolist(), arcs.row.tolist()))

    def _of_nodes(self) -> list[list[int]]:
        """A node without a statement of its own has that of its first arc."""
        arcs, cited = self._model.arcs, [list[int]() for _ in self._model.nodes.names]
        for nodes, place, rows in self._model.nodes.statements:
            for node, row in zip(nodes.tolist(), rows.tolist()):
                if (
                    len(cited[node]) < 2 * _MOST_FOR_A_NODE
                    and (pair := self._cite(place, row))[0] not in cited[node][::2]
                ):
                    cited[node] += pair
        for arc, ends in enumerate(zip(arcs.tail.tolist(), arcs.head.tolist())):
            for node in ends:
                cited[node] = cited[node] or self._cite(arcs.place[arc], int(arcs.row[arc]))
        return cited

    def _declaring(self, variable: str) -> list[int]:
        declaration = re.compile(rf"[^#]*\bvar\s+{re.escape(variable)}(?!\w)")
        for file in dict.fromkeys([*self._lines, *(file for file in self._model.files if file.endswith(".net"))]):
            for number, line in enumerate(self._lines_of(file), 1):
                if variable in line and declaration.match(line):
                    return self._cite(Place(file, number))
        return []

    def _cite(self, place: Place | None, row: int = 0) -> list[int]:
        if not place:
            return []
        key = place.file, place.line + (0 if place.table else row), place.table
        if key not in self._known:
            self._known[key] = len(self.statements)
            text, table = self._text(*key[:2]), place.table and legible(place.table)
            self.statements.append(Statement(legible(Path(place.file).name), key[1], text, table))
        return [self._known[key], int(place.tables[0].rows[row]) if place.tables else 0]

    def _text(self, file: str, line: int) -> str:
        """The line, with those that are indented under it."""
        if not (lines := self._lines_of(file)[line - 1 : line - 1 + _MOST_LINES]):
            return ""
        if len(lines) == 1 or not lines[1][:1].isspace() or not lines[0].lstrip()[:1].isalpha():
            return legible(lines[0].strip().replace("\t", "  "), _MOST_LETTERS)
        rest = takewhile(lambda text: text.strip() and _indent(text) > _indent(lines[0]), lines[1:])
        own = textwrap.dedent("\n".join([lines[0], *rest])).expandtabs(2)
        return "\n".join(legible(text.rstrip(), _MOST_LETTERS) for text in own.split("\n"))

    def _lines_of(self, file: str) -> list[str]:
        """Only of files that the model was read from, and as they were then."""
        if file not in self._lines:
            self._lines[file] = []
            if Path(file) in self._recipe.files:
                with suppress(NetError), keeping(dict(self._recipe.files)):
                    self._lines[file] = read_source(Path(file)).text.split("\n")
        return self._lines[file]


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
