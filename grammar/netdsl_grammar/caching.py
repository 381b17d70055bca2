"""Keeps Lark's tables beside the bytecode, since building them takes longer than all the rest of a small solve."""

from __future__ import annotations

import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import lark

# Lark's own cache is in the temporary folder, where anyone could leave a pickle.
_FOLDER = Path(__file__).with_name("__pycache__")


def cached_parser(grammar: str, transformer: lark.Transformer[lark.Token, Any], folder: Path = _FOLDER) -> lark.Lark:
    digest = zlib.crc32(f"{lark.__version__} {sys.version} {grammar}".encode())
    kept = folder / f"tables-{digest:08x}.pickle"
    # A damaged pickle can raise anything.
    with suppress(Exception), kept.open("rb") as file:
        return lark.Lark.load(file)
    parser = lark.Lark(grammar, parser="lalr", transformer=transformer)
    # Two first runs at once must not write into one file.
    draft = kept.with_suffix(f".{os.urandom(8).hex()}")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        try:
            with draft.open("wb") as file:
                parser.save(file)
            draft.replace(kept)
        finally:
            draft.unlink(missing_ok=True)
    return parser
