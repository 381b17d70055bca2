"""The site's page for any file or folder of the repository. An example's page has its picture."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path

import netdsl

ROOT = Path(__file__).resolve().parents[2]
DOCS, GALLERY = ROOT / "docs", ROOT / "examples/README.md"
_NOT_TEXT = (".svg", ".png", ".gif", ".html", ".xlsx", ".ipynb")
_UNSEARCHED = "---\nsearch:\n  exclude: true\n---\n"
_WIDE = "---\nhide: [navigation, toc]\n---\n"
_ROW = re.compile(r"(?m)^\| \[(?P<title>[^]]*)\]\((?P<path>\S+\.net)\) \|.*")


def is_page(path: Path) -> bool:
    return path.suffix not in _NOT_TEXT


def markdown_of(path: Path) -> str:
    if path == GALLERY:
        return _gallery()
    if path.suffix == ".md":
        return path.read_text("utf-8")
    if path.suffix == ".net":
        return _example(path)
    return f"{_UNSEARCHED}# `{path.relative_to(ROOT)}`\n\n{_folder(path) if path.is_dir() else _listing(path)}"


def picture_of(path: Path) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        netdsl.plot(netdsl.solve(netdsl.load(path)), picture := Path(folder, "picture.svg"))
        return picture.read_bytes()


def _gallery() -> str:
    """The index of the examples, with a further column for their pictures."""
    text = re.sub(r"(?m)^(\|.*)\n(\| ---.*)", r"\1 Solution |\n\2 --- |", GALLERY.read_text("utf-8"))
    return _ROW.sub(r"\g<0> [![\g<title>](\g<path>.svg)](\g<path>) |", text)


def _example(path: Path) -> str:
    titles = {GALLERY.parent / row["path"]: row["title"] for row in _ROW.finditer(GALLERY.read_text("utf-8"))}
    title = titles.get(path, path.stem.replace("_", " ").capitalize())
    read = [os.path.relpath(file, path.parent) for file in netdsl.load(path).files if Path(file) != path]
    parts = [
        f"{_WIDE}# {title}\n\n![What netdsl finds]({path.name}.svg)\n\n{_listing(path)}",
        f"It reads {', '.join(f'[{name}]({name})' for name in read)}." if read else "",
        f"[The gallery]({os.path.relpath(GALLERY, path.parent)}) has more examples.\n",
    ]
    return "\n".join(parts)


def _listing(path: Path) -> str:
    return f'````{path.suffix[1:] or "text"} title="{path.relative_to(ROOT)}"\n{path.read_text("utf-8")}````\n'


def _folder(path: Path) -> str:
    names = sorted(own.name for own in path.iterdir() if not own.name.startswith((".", "__pycache__")))
    return "".join(f"- [`{name}`]({name})\n" for name in names)
