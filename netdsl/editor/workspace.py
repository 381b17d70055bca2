"""The `.net` files that an editor can see, open or on disk, and which of them make up a model."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path

from netdsl.formats.catalogue import format_of
from netdsl.support.files import clean, read_source
from netdsl_grammar import NetError, Source
from netdsl_grammar.outline import Sketch, outline

# Each request reads the model again, and most of its files have not changed.
_outline = lru_cache(maxsize=16)(outline)


class Workspace:
    """Files go by their real paths. The `texts` are those of open files, and outrank what is on disk.

    Models that include a file are looked for among the open files, beside them, and in and below the `folders`.
    """

    def __init__(self, texts: Mapping[str, str], folders: Iterable[str] = ()) -> None:
        self.texts, self.folders, self._read = dict(texts), tuple(folders), dict(texts)

    def text(self, file: str) -> str:
        """As an editor would show it. It is empty for a file that cannot be read or is in another format."""
        if file not in self._read:
            self._read[file] = _net_text(Path(file))
        return self._read[file]

    def sketches(self, file: str) -> list[Sketch]:
        return _outline(self.text(file))

    def statements(self, file: str) -> list[tuple[str, Sketch]]:
        """Each with its file, and with those of included files in their place."""
        found, seen, pending = [], {file}, [(file, iter(self.sketches(file)))]
        while pending:
            own, rest = pending[-1]
            if (sketch := next(rest, None)) is None:
                pending.pop()
                continue
            found.append((own, sketch))
            if sketch.keyword == "include" and (inner := path_in(own, sketch)) and inner not in seen:
                seen.add(inner)
                pending.append((inner, iter(self.sketches(inner))))
        return found

    def models_with(self, file: str) -> list[str]:
        """The outermost files that include this one, or else the file itself."""
        around = [other for other, inner in self._included.items() if file in inner]
        return [own for own in around if not any(own in self._included[other] for other in around)] or [file]

    @cached_property
    def _included(self) -> dict[str, set[str]]:
        including = (file for file in sorted({*self.texts, *self._on_disk()}) if "include" in self.text(file).lower())
        return {file: {own for own, _ in self.statements(file)} - {file} for file in including}

    def _on_disk(self) -> Iterator[str]:
        for file in self.texts:
            yield from map(os.path.realpath, Path(file).parent.glob("*.net"))
        for top in self.folders:
            for folder, inner, names in os.walk(top):
                inner[:] = [name for name in inner if not name.startswith(".")]
                yield from (os.path.realpath(os.path.join(folder, name)) for name in names if name.endswith(".net"))


def path_in(file: str, sketch: Sketch) -> str | None:
    """The file that an `include` or a `table` reads."""
    at = {"include": 1, "table": 3}.get(sketch.keyword, len(sketch.tokens))
    if at < len(sketch.tokens) and (token := sketch.tokens[at]).role == "text" and "\0" not in token.text:
        return os.path.realpath(Path(file).parent / clean(token.name))
    return None


def _net_text(path: Path) -> str:
    with suppress(NetError, OSError):
        # Reading a pipe would never end.
        if path.is_file() and format_of(Source(path.name, text := read_source(path).text)) is None:
            with suppress(UnicodeError):
                return path.read_bytes().decode("utf-8-sig")
            return text
    return ""
