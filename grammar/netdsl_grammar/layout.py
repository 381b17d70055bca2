"""Sets pieces on lines: spacing, indentation and wrapping."""

from __future__ import annotations

from collections.abc import Sequence

from netdsl_grammar.alignment import GAP, width_of
from netdsl_grammar.pieces import Piece

WIDEST_LINE = 120
_INDENT = 4
_OPENING, _CLOSING = ("(", "["), (")", "]")
_TIGHT_AFTER = (*_OPENING, ".", "..", "^")
_TIGHT_BEFORE = (*_CLOSING, ",", ":", ".", "..", "^")
# Where a long line is broken, from the best place to the worst: after a comma, and before the others.
_BREAKS = {
    "_FOR": 0, "_IF": 1, "ATTRIBUTE": 2, "_WITHIN": 2, "COMMA": 3, "OR": 4, "AND": 5, "COMPARISON": 6,
    "PLUS": 7, "MINUS": 7, "TIMES": 8,
}  # fmt: skip


def lay_out(pieces: Sequence[Piece]) -> list[str]:
    lines: list[str] = []
    # For each open bracket, the indentation of the line that opened it.
    brackets: list[int] = []
    start = 0
    while True:
        first = pieces[start]
        inner = brackets[-1] + _INDENT if brackets else 0 if first.kind in ("STATEMENT", "END") else _INDENT
        if first.remark:
            lines[-1] += GAP + first.remark
        lines += [comment and " " * inner + comment for comment in first.above]
        if first.kind == "END":
            break
        indent = brackets[-1] if first.text in _CLOSING else inner
        end = _end_of_line(pieces, start, indent)
        rest = (_space(pieces, at) + pieces[at].text for at in range(start + 1, end))
        lines.append(" " * indent + first.text + "".join(rest))
        for piece in pieces[start:end]:
            if piece.text in _OPENING:
                brackets.append(indent)
            elif piece.text in _CLOSING:
                brackets.pop()
        start = end
    while lines and not lines[-1]:
        lines.pop()
    return lines[1:] if lines and not lines[0] else lines


def _end_of_line(pieces: Sequence[Piece], start: int, indent: int) -> int:
    """The author's next line break, or in a long line the last of the best places that fit."""
    width, depth, at = indent, 0, start
    best: tuple[int, int, int] | None = None
    while at == start or not pieces[at].starts_line:
        piece = pieces[at]
        if at > start:
            rank = _BREAKS["COMMA"] if pieces[at - 1].kind == "COMMA" else _BREAKS.get(piece.kind)
            if rank is not None and piece.kind != "COMMA":
                best = min(best or (depth, rank, -at), (depth, rank, -at))
            width += len(_space(pieces, at))
        width = len("}") if piece.kind == "INLINE_TABLE" else width + width_of(piece.text)
        if width > WIDEST_LINE and best:
            return -best[-1]
        depth += (piece.text in _OPENING) - (piece.text in _CLOSING)
        at += 1
    return at


def _space(pieces: Sequence[Piece], at: int) -> str:
    left, right = pieces[at - 1], pieces[at]
    # Closed up, `1. .. 5` would read as `1 .. .5`.
    if left.kind == "NUMBER" and left.text.endswith(".") and right.text == "..":
        return " "
    is_applied = left.kind == "NAME" and right.text in _OPENING
    return "" if is_applied or left.kind == "SIGN" or left.text in _TIGHT_AFTER or right.text in _TIGHT_BEFORE else " "
