"""Index arithmetic for lists of lists that are stored end to end."""

import numpy as np

from netdsl.ir.numbers import Indices, Mask


def starts(counts: Indices) -> Indices:
    """Where each list begins, and last where all end."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)


def spread(counts: Indices) -> tuple[Indices, Indices]:
    """For lists of these lengths, each item's list and its position in that list."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - starts(counts)[owner]


def gather(sorted_keys: Indices, wanted: Indices) -> tuple[Indices, Indices]:
    """Every pair of positions (in `wanted`, in `sorted_keys`) that hold the same key."""
    first = np.searchsorted(sorted_keys, wanted)
    owner, offset = spread(np.searchsorted(sorted_keys, wanted, side="right") - first)
    return owner, first[owner] + offset


def is_first(owner: Indices) -> Mask:
    return np.diff(owner, prepend=-1) != 0


def is_last(owner: Indices) -> Mask:
    return np.diff(owner, append=-1) != 0


def occurrence(keys: Indices) -> Indices:
    """How many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    count = np.empty(len(keys), dtype=np.intp)
    count[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return count


def match(keys: Indices, wanted: Indices) -> Indices:
    """For the k-th occurrence of a key in `wanted`, the position of its k-th in `keys`, or -1."""
    order = np.argsort(keys, kind="stable")
    place = np.minimum(np.searchsorted(keys[order], wanted) + occurrence(wanted), len(keys))
    found = np.append(order, -1)[place]
    return np.where(np.append(keys, -1)[found] == wanted, found, -1)
