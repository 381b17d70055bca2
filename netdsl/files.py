"""The one way in for input files, and the one way out for output files."""

from __future__ import annotations

import codecs
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from netdsl_grammar import Diagnostic, NetError, Source, suggestion

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")


def read_source(path: Path) -> Source:
    """A file's text, whatever its encoding and line ends."""
    name = str(path)
    try:
        if path.is_char_device():
            raise NetError.saying(f"cannot read {name}: it is a device")
        data = path.read_bytes()
    except FileNotFoundError:
        neighbours = os.listdir(path.parent) if path.parent.is_dir() else []
        raise NetError.saying(f"there is no file {name}", suggestion(path.name, neighbours)) from None
    except (OSError, ValueError) as failure:
        raise NetError.saying(f"cannot read {name}: {getattr(failure, 'strerror', failure)}") from None
    return Source(name, clean(_decode(data, name)))


def _decode(data: bytes, name: str) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise NetError.saying("this is a workbook or an archive, not text", "unpack it, or save it as CSV", name)
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and 4 * data[:200].count(0) > len(data[:200]):
        encodings = ["utf-16-le" if data.index(0) % 2 else "utf-16-be"]
    fault = 0
    for encoding in encodings or ["utf-8-sig", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as failure:
            fault = fault or failure.start
            # Read as Windows-1252, damaged UTF-8 would give names that differ from the same names elsewhere.
            if not data.decode(errors="ignore").isascii():
                break
        else:
            if "\0" not in text:
                return text
            fault = data.index(0)
    message = "this is not text in UTF-8, UTF-16 or Windows-1252"
    raise NetError(Diagnostic(message, "save it as UTF-8", name, data.count(b"\n", 0, fault) + 1))


def clean(text: str) -> str:
    """The text with plain line ends and spaces, and with its accents composed."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _SPACES.sub(" ", unicodedata.normalize("NFC", text.removeprefix("\ufeff")))
    return text.removesuffix("\x1a")


def refuse_to_overwrite(path: Path, inputs: Iterable[str]) -> None:
    if path.exists() and any(os.path.exists(name) and path.samefile(name) for name in inputs):
        raise NetError.saying(f"{path} is an input of the model", "write to another name or folder")


def write_lines(path: Path, lines: Iterable[str], inputs: Iterable[str] = ()) -> None:
    """Write a file whole or not at all, and never over one of the `inputs`."""
    refuse_to_overwrite(path, inputs)
    # A pipe or a device has to be written in place: renaming would replace it.
    in_place = path.exists() and not path.is_file()
    target = path if in_place else path.resolve()
    draft = target if in_place else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(line + "\n" for line in lines)
            if not in_place:
                draft.replace(target)
        finally:
            if not in_place:
                draft.unlink(missing_ok=True)
    except OSError as failure:
        raise NetError.saying(f"cannot write {path}: {failure.strerror}") from None
