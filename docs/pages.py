"""Runs the examples of a page of the manual from top to bottom, in one folder, as a reader would."""

from __future__ import annotations

import doctest
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest.mock import patch

import netdsl
from docs import commands, transcripts
from netdsl import cli
from netdsl.cli.shared import BAD_INPUT

ROOT = Path(__file__).parent.parent
_FENCE = re.compile(r"(?ms)^(?P<indent> *)```(?P<language>\w*)(?P<options>[^\n]*)\n(?P<text>.*?)^(?P=indent)```$")
_COMMAND = re.compile(r"(?m)^\$ ((?:.*\\\n)*.*)\n")
# The words of one command, up to a pipe, a redirection or a comment.
_WORDS = re.compile(r"""(?:'[^']*'|"[^"]*"|\\\n|(?!\s[#]|\s2>)[^|<>;&'"\n])*""")


@dataclass(frozen=True)
class Block:
    language: str
    title: str | None
    text: str
    line: int
    indent: str
    span: tuple[int, int]


def blocks(markdown: str) -> Iterator[Block]:
    for fence in _FENCE.finditer(markdown):
        title = re.search(r'title="([^" ]+\.\w+)"', fence["options"])
        text = re.sub(f"(?m)^{fence['indent']}", "", fence["text"])
        line = markdown.count("\n", 0, fence.start("text"))
        yield Block(fence["language"], title and title[1], text, line, fence["indent"], fence.span("text"))


def check(page: Path) -> None:
    """Raises an error, with a note of the line, at the first example that is wrong."""
    with _reader(page) as reader:
        for block in blocks(reader.markdown):
            if (actual := reader.follow(block)) != block.text:
                raise AssertionError(
                    f"{page}:{block.line}: the output is stale, which `python -m docs.generate {page}` mends:\n"
                    + transcripts.difference(block.text, actual)
                )
        for shown, drawn in reader.pictures():
            is_current = _texts_in(shown) == _texts_in(drawn)
            assert is_current, f"{shown} is stale, which `python -m docs.generate {page}` mends"


def _texts_in(picture: Path) -> list[str]:
    """Places may differ in their last digits from one machine to the next."""
    return sorted(re.findall(r"<text.*?>(.*?)</text>", picture.read_text("utf-8")))


def refreshed(page: Path) -> str:
    """The page with the output that its commands print today. The pictures that it shows are drawn again."""
    with _reader(page) as reader:
        markdown = reader.markdown
        for block, actual in reversed([(block, reader.follow(block)) for block in blocks(markdown)]):
            if actual != block.text:
                markdown = markdown[: block.span[0]] + textwrap.indent(actual, block.indent) + markdown[block.span[1] :]
        for shown, drawn in reader.pictures():
            shutil.copyfile(drawn, shown)
    return markdown


@contextmanager
def _reader(page: Path) -> Iterator[_Reader]:
    """Commands find this Python first, and modules that the page saves are forgotten afterwards."""
    programs = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, programs):
        shutil.copytree(ROOT / "examples", "examples")
        known = set(sys.modules)
        try:
            with patch.object(sys, "path", [folder, *sys.path]):
                yield _Reader(page)
        finally:
            for name in {path.stem for path in Path(folder).rglob("*.py")} - known:
                sys.modules.pop(name, None)


class _Reader:
    def __init__(self, page: Path) -> None:
        self.page, self.markdown = page, page.read_text("utf-8")
        self.names: dict[str, Any] = {"__name__": "__main__"}
        self.exit_code = 0

    def follow(self, block: Block) -> str:
        """Does what a block says, and returns its text as it should be."""
        try:
            if block.title:
                self._save(block, block.title)
            elif block.language == "python":
                exec(compile("\n" * block.line + block.text, self.page, "exec"), self.names)
            elif block.language == "pycon":
                self._doctest(block)
            elif block.language == "console":
                return self._transcript(block.text)
            elif block.language == "sh":
                _parse_commands(block.text)
            if block.language == "net":
                _check_model(block)
        except Exception as failure:
            failure.add_note(f"in the block at {self.page}:{block.line}")
            raise
        return block.text

    def pictures(self) -> Iterator[tuple[Path, Path]]:
        """Each picture that the page shows, and the file of that name which its commands have drawn."""
        for target in re.findall(r"!\[.*?\]\((.*?\.svg)\)", self.markdown):
            drawn = Path(Path(target).name)
            assert drawn.exists(), f"no command of {self.page} draws {drawn}"
            yield self.page.parent / target, drawn

    def _save(self, block: Block, name: str) -> None:
        later = "".join(other.text for other in blocks(self.markdown) if other.line > block.line)
        is_used = Path(name).stem in later or _has_expectation(block)
        assert is_used or block.language != "net", f"no later block uses {name}, and it has no `expect`"
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(block.text, "utf-8")

    def _doctest(self, block: Block) -> None:
        test = doctest.DocTestParser().get_doctest(block.text, self.names, "pycon", str(self.page), block.line)
        report = io.StringIO()
        runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        failed, attempted = runner.run(test, out=report.write, clear_globs=False)
        self.names.update(test.globs)
        assert attempted, "a pycon block needs a >>> prompt"
        assert not failed, report.getvalue()

    def _transcript(self, text: str) -> str:
        before, *parts = _COMMAND.split(text)
        assert not before, "a console block starts with `$ command`"
        transcript = ""
        for command, shown in zip(parts[::2], parts[1::2]):
            printed = self._run(command)
            # Otherwise `...` would hide a missing file or a renamed option.
            is_refused = command.startswith("netdsl ") and self.exit_code == BAD_INPUT
            is_hidden = (is_refused or self.exit_code in (126, 127)) and shown.strip() == "..."
            assert not is_hidden, f"`{command}` failed:\n{printed}"
            transcript += f"$ {command}\n{transcripts.updated(shown, printed)}"
        return transcript

    def _run(self, command: str) -> str:
        """What a command prints on both streams. Starting Python anew for each would take a second."""
        words, rest = _split(command)
        if words[0] == "cd" and not rest:
            os.chdir(words[1])
            return ""
        if words[0] != "netdsl" or rest[:1] not in ("", "|", ">"):
            self.exit_code, printed = _shell(f"(exit {self.exit_code}); {command}")
            return printed
        errors = io.StringIO()
        with redirect_stdout(io.StringIO() if rest else errors) as output, redirect_stderr(errors):
            self.exit_code = cli.main([found for word in words[1:] for found in _expanded(word, command)])
        return errors.getvalue() + (_shell(f"cat {rest}", output.getvalue())[1] if rest else "")


def _split(command: str) -> tuple[list[str], str]:
    words = _WORDS.match(command)[0]
    rest = command[len(words) :].strip()
    return shlex.split(words.replace("\\\n", " ")), "" if rest.startswith("#") else rest


def _expanded(word: str, command: str) -> list[str]:
    is_pattern = "*" in word and word in command.split()
    return sorted(map(str, Path().glob(word))) if is_pattern else [word]


def _shell(command: str, piped: str = "") -> tuple[int, str]:
    done = subprocess.run(command, shell=True, input=piped, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout


def _parse_commands(script: str) -> None:
    for line in script.replace("\\\n", " ").splitlines():
        if line.startswith("netdsl ") and not (words := _split(line)[0])[1].startswith("-"):
            command = cli.netdsl.commands[words[1]]
            command.make_parser(commands.context_of(command)).parse_args(words[2:])


def _has_expectation(block: Block) -> bool:
    return bool(re.search(r"(?m)^[^#\n]*\bexpect ", block.text))


def _check_model(block: Block) -> None:
    """A file without an `expect` may be wrong on purpose, and is judged by the block that uses it."""
    assert block.title or _has_expectation(block), "a model needs an `expect`, or a title and a block that uses it"
    if _has_expectation(block):
        failures = netdsl.check(netdsl.load(block.title) if block.title else netdsl.loads(block.text)).failures
        assert not failures, failures
