import os
import shutil
import subprocess
import sys

import pytest

import netdsl
from tests.helpers import ROOT

TOYS = """
        Attribute("grip g", "number", "How well it holds.", 1, (_POSITIVE, _at_most(9)), "grip", ("friction",)),
        _flag("scenic", "It has a view.", column="is_scenic"),
"""
USE_OF_TOYS = r"""
import netdsl, pytest
from docs.generate import generated
from netdsl.editor.completion import complete
from netdsl.editor.facts import Facts
from netdsl.editor.hover import explain
from netdsl.editor.workspace import Workspace
from netdsl.formats.net import write_net

text = "arc a -> b grip 2 scenic cost 1  arc b -> scenic  arc scenic <-> d grip 3  maximize flow scenic -> d"
model = netdsl.loads(text)
assert (model.arcs.grip.tolist(), model.arcs.is_scenic.tolist()) == ([2, 1, 3], [True, False, False])
changed = netdsl.change(model, remove=[1], capacity={2: 5}, add="arc d -> a scenic grip 4")
assert (changed.arcs.grip.tolist(), changed.arcs.is_scenic.tolist()) == ([2, 3, 4], [True, False, True])
again = netdsl.loads("\n".join(write_net(changed, [])))
assert (again.arcs.grip.tolist(), again.arcs.is_scenic.tolist()) == ([2, 3, 4], [True, False, True])
for mistake, message in {"grip 0": "above 0", "grip 10": "at most 9", "friction 1": "did you mean grip"}.items():
    with pytest.raises(netdsl.NetError, match=message):
        netdsl.loads("arc a -> b " + mistake)
assert {"grip", "scenic"} <= {proposal.text for proposal in complete("arc a -> b ", 11, Facts())[1]}
_, hover = explain(Workspace({"m.net": text}), "m.net", text.index("grip"), Facts())
assert "How well it holds. Default: `1`." in hover
files = {path.name: text for path, text in generated().items()}
assert "| `grip g` | How well it holds. | `1` | above 0, at most 9 |" in files["attributes.md"]
assert "|grip|scenic|" in files["netdsl.tmLanguage.json"]
"""


def test_one_declaration_makes_an_attribute(tmp_path):
    package = shutil.copytree(ROOT / "grammar/netdsl_grammar", tmp_path / "netdsl_grammar")
    declarations = (package / "attributes.py").read_text("utf-8")
    (package / "attributes.py").write_text(declarations.replace('    "arc": (\n', '    "arc": (' + TOYS), "utf-8")
    paths = os.pathsep.join([str(tmp_path), str(ROOT)])
    subprocess.run([sys.executable, "-c", USE_OF_TOYS], check=True, env=os.environ | {"PYTHONPATH": paths})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arc a -> b marginal cost 3", "marginal needs a value"),
        ("bus a load voltage 1", "load needs a value"),
        ("bus a load 1\nbus a load 2", "(?s)the load of bus a is given twice.*the first is at <text>:1"),
    ],
)
def test_messages_know_the_attributes_of_every_statement(text, message):
    with pytest.raises(netdsl.NetError, match=message):
        netdsl.loads(text)
