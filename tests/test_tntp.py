import json

import pytest

import netdsl
from helpers import proved

NET = """<NUMBER OF ZONES> 3
<NUMBER OF NODES> 4
<FIRST THRU NODE> 4
<NUMBER OF LINKS> 4
<END OF METADATA>
~ init term capacity length time b power speed toll type ;
1 2 10 1 1 0 0 0 0 1 ;
2 3 10 1 1 0 0 0 0 1 ;
1 70 10 2 5 1 1 0 100 1 ;
70 3 10 3 5 0.0 4 0 0 1;
"""
TRIPS = "<NUMBER OF ZONES> 3\n<TOTAL OD FLOW> 17.0\n<END OF METADATA>\nOrigin 1\n1 : 7; 2 : 0.0;\n3:10;\nOrigin 2\n"


@pytest.fixture
def town(tmp_path):
    def write(net=NET, trips=TRIPS):
        (tmp_path / "Town_net.tntp").write_text(net)
        (tmp_path / "town_trips.tntp").write_text(trips)
        return tmp_path / "Town_net.tntp"

    return write


def test_zones_factors_and_the_flow_file(town, cli, tmp_path):
    assert proved(netdsl.load(town())).objective == pytest.approx(125)
    factors = ["--set", "toll_factor=0.01", "--set", "distance_factor=2"]
    result = json.loads(cli("solve", town(), *factors, "--json", "--flow-file", "flow.tntp")[1])
    assert result["objective"] == pytest.approx(125 + 10 + 100)
    assert result["arcs"][2]["volume_capacity"] == 1
    assert (tmp_path / "flow.tntp").read_text().split("\n")[3].split() == ["1", "70", "10", "15"]
    assert "did you mean toll_factor?" in cli("solve", town(), "--set", "tol_factor=1")[2]
    assert cli("solve", town(), "--flow-file", "town_trips.tntp")[0] == 2


def test_an_included_network_takes_more_trips_and_another_goal(town, tmp_path):
    (tmp_path / "more.net").write_text(f'include "{town().name}"\ntrip 1 -> 3 amount 10\nminimize time')
    model = netdsl.load(tmp_path / "more.net")
    netdsl.save(model, tmp_path / "copy.net")
    assert proved(model).objective == proved(netdsl.load(tmp_path / "copy.net")).objective == pytest.approx(400)


@pytest.mark.parametrize(
    ("net", "trips", "line", "words"),
    [
        (NET[: NET.index("70 3")], TRIPS, 4, "has 3 links"),
        (NET[:-8], TRIPS, 10, "fields"),
        (NET.replace("2 3 10", "2 3 ten"), TRIPS, 8, "capacity is not a number"),
        (NET.replace("70 10", "70 0"), TRIPS, 9, "capacity above 0"),
        (NET.replace("2 5 1 1", "2 -5 1 1"), TRIPS, 9, "negative"),
        (NET, TRIPS[: TRIPS.index("3:10")], 2, "add up to 7"),
        (NET, TRIPS.replace("3:10", "9:10"), 6, "zones"),
        (NET, TRIPS.replace("3:10", "3 10"), 6, "trip table"),
        (TRIPS, TRIPS, 1, "holds trips"),
    ],
)
def test_damage_is_refused_at_its_line(town, net, trips, line, words):
    with pytest.raises(netdsl.NetError, match=words) as caught:
        netdsl.load(town(net, trips))
    assert caught.value.diagnostics[0].line == line
