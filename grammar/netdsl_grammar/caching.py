"""Keeps Lark's tables beside the bytecode, since building them takes longer than all the rest of a small solve."""

from __future__ import annotations

import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import lark

# Lark's own choice is the temporary folder, where anyone could leave a pickle.
_FOLDER = Path(__file__).with_name("__pycache__")


def cached_parser(grammar: str, transformer: lark.Transformer[lark.Token, Any], folder: Path = _FOLDER) -> lark.Lark:
    """Lark builds the tables anew if their file is stale or damaged, and does without one that it cannot write."""
    kept = folder / f"lark-{lark.__version__}-{sys.implementation.cache_tag}-{zlib.crc32(grammar.encode()):x}.tables"
    if os.path.exists(kept):
        return lark.Lark(grammar, parser="lalr", transformer=transformer, cache=str(kept))
    # Two first runs at once must not write into one file.
    draft = kept.with_suffix(f".{os.urandom(8).hex()}")
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    parser = lark.Lark(grammar, parser="lalr", transformer=transformer, cache=str(draft))
    with suppress(OSError):
        draft.replace(kept)
    return parser
