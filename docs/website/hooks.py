"""Makes a site of pages that are written to be read in the repository.

Whatever they link to outside `docs/` is added to the site, and the links are turned towards it.
"""

from __future__ import annotations

import posixpath
import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

sys.path.insert(0, str(Path(__file__).parents[2]))

from docs.website.sources import DOCS, ROOT, is_page, markdown_of, picture_of

_FRONT = [ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "examples/README.md")]
# Code is matched too, so that what looks like a link in it is passed over.
_LINK = re.compile(r'(?ms)^ *(`{3,}).*?^ *\1$|`[^`\n]*`|(?:(?<=\]\()|(?<=src="))(?P<target>[^\s)#":]+)(?=[)#"])')


def on_config(config: MkDocsConfig) -> None:
    config.nav = [_expanded(entry) for entry in config.nav]


def _expanded(entry: Any) -> Any:
    ((title, listed),) = entry.items()
    if isinstance(listed, str):
        return entry
    found = (page for name in listed for page in (_matching(name, listed) if name.endswith("*") else [name]))
    return {title: list(found)}


def _matching(pattern: str, listed: list[str]) -> list[str]:
    return [name for page in sorted(DOCS.glob(f"{pattern}.md")) if (name := _address(page)) not in listed]


def on_files(files: Files, config: MkDocsConfig) -> None:
    def add(address: str, content: str | bytes, is_listed: bool = False) -> None:
        if address in files.src_uris:
            files.remove(files.src_uris[address])
        inclusion = InclusionLevel.INCLUDED if is_listed else InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, address, content=content, inclusion=inclusion))

    listed = [*_FRONT, *DOCS.rglob("*.md")]
    reached = [*listed, *ROOT.glob("examples/**/*.net")]
    for path in reached:
        if not is_page(path):
            add(_address(path), path.read_bytes())
            continue
        markdown, targets = _relinked(markdown_of(path), path)
        add(_address(path), markdown, path in listed)
        reached += [target for target in targets if target not in reached]
        if path.suffix == ".net":
            add(_address(path).removesuffix(".md") + ".svg", picture_of(path))


def _relinked(markdown: str, page: Path) -> tuple[str, set[Path]]:
    """The text with its links as the site needs them, and what they lead to. MkDocs reports those that lead nowhere."""
    folder, targets = page if page.is_dir() else page.parent, set()

    def turned(link: re.Match[str]) -> str:
        if not link["target"]:
            # A code host needs this escape in a table's code, and MkDocs would show it.
            return link[0] if link[1] else link[0].replace(r"\|", "|")
        if not (target := (folder / link["target"]).resolve()).exists():
            return link[0]
        targets.add(target := target / "README.md" if (target / "README.md").exists() else target)
        return posixpath.relpath(_address(target), posixpath.dirname(_address(page)) or ".")

    return _LINK.sub(turned, markdown), targets


def _address(path: Path) -> str:
    name = path.relative_to(DOCS if path.is_relative_to(DOCS) else ROOT).as_posix()
    if path.is_dir():
        return f"{name}/index.md"
    return name.replace("README.md", "index.md") + ".md" * (is_page(path) and path.suffix != ".md")
