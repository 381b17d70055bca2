"""An `arc` statement adds an arc, and gets a warning if it seems meant to amend an included one."""

import pytest

import netdsl

BASE = """
arc a -> b time 10 + x
arc b -> c cost 3 capacity 10
arc c <-> d cost 2
arc d -> e capacity 5
"""


def warnings_of(folder, text, base=BASE, name="base.net"):
    (folder / name).write_text(base)
    (folder / "main.net").write_text(f'include "{name}"\n{text}')
    return netdsl.load(folder / "main.net").warnings


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("arc a -> b cost 4", "a -> b with no time,"),
        ("arc a <-> b cost 4  trip a -> b amount 1", "a -> b with no time,"),
        ("arc b -> c capacity 25", "b -> c with no cost,"),
        ("arc b -> c cost 1", "b -> c,"),
        ("arc d -> c cost 9", "d -> c,"),
        ("arc t -> c cost 2 for t in [a, b, d]", "b -> c,"),
    ],
)
def test_an_attempt_to_amend_gets_a_warning(tmp_path, text, said):
    (warning,) = warnings_of(tmp_path, text)
    assert f"adds a second arc {said}" in warning
    assert all(part in warning for part in ("base.net:", "main.net:2", "minimize cost +", "netdsl.change", "label"))


@pytest.mark.parametrize(
    "text",
    [
        "arc extra: a -> b cost 4",
        "arc a -> b time 12 + x",
        "arc b -> a cost 4",
        "arc b -> c capacity 5 cost 7",
        "arc b -> c cost 1000",
        "arc b -> c capacity 5 fixed_cost 100",
        "arc c -> d capacity 5 cost 1",
        "arc d -> e capacity 5",
        "arc e -> f cost 1  arc e -> f cost 2",
    ],
)
def test_a_widening_gets_none(tmp_path, text):
    assert not warnings_of(tmp_path, text)


def test_other_formats_and_later_includes_count(tmp_path):
    assert "with no cost" in warnings_of(tmp_path, "arc 1 -> 2 capacity 9", "p min 2 1\na 1 2 0 4 3\n", "base.min")[0]
    (tmp_path / "tolls.net").write_text("arc a -> b cost 4")
    (warning,) = warnings_of(tmp_path, 'include "tolls.net"')
    assert "tolls.net:1" in warning
