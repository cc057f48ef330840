"""The rules of the site, through the nodes."""

import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid
from ptsp_planner.msg import ErrorCode
from visualization_msgs.msg import MarkerArray

from builders import FREE, discs, write_map, write_mask, zoned
from graph import PLANNERS, wait_for
from ptsp_planner import Mission, verify
from ptsp_planner.ros import RequestError, plan_from
from ptsp_planner.ros.node_runner import LATCHED
from samples import PARAMS

pytestmark = pytest.mark.slow


def test_a_missions_rules_reach_every_node_and_rviz(graph, tmp_path):
    zones = [
        {"box": (5, 0, 15, 4), "direction": math.pi},
        {"box": (0, 8, 4, 12), "max_speed": 0.5, "name": "lifts"},
        {"box": (17, 0, 20, 3), "direction": -math.pi / 4},
    ]
    keys = {"obstacles": [{"box": (4, 4, 16, 8)}], "vehicle": "amr", "objective": "time"}
    mission = zoned(discs((7, 2), (13, 2)), *zones, **keys)
    mission.save(tmp_path / "mission.yaml")
    graph.start(*PLANNERS, mission=tmp_path / "mission.yaml")
    client = graph.client()
    result = plan_from(client.plan(iterations=400).plan)
    assert (verify(mission, result).fault, result.order) == (None, (1, 0))
    assert result.least_clearance < 0.1  # A mission file gets no defaults.
    _, against, along, _ = client.paths([(7, 2), (13, 2)]).costs
    assert (against > 30, along) == (True, pytest.approx(6, rel=0.1))
    with pytest.raises(RequestError, match="because of the one-way zone 2") as error:
        client.plan([(19.3, 0.7)], start=(2, 2, 0), return_to_start=True)
    assert (error.value.code, list(error.value.goals)) == (ErrorCode.NO_VALID_PATH, [0])
    heard = graph.observer().listen(MarkerArray, "ptsp/zones", LATCHED)
    wait_for(lambda: heard, "the zones")
    kinds = [marker.ns for marker in heard[0].markers]
    assert (kinds.count("zones"), kinds.count("arrows")) == (3, 2)
    assert [marker.text for marker in heard[0].markers if marker.text] == ["lifts, 0.5 m/s"]


def test_without_a_mission_the_nodes_take_masks_and_set_defaults(graph, tmp_path):
    inflation = "      inflation_layer: {inflation_radius: 0.9}\nvelocity_smoother:"
    (tmp_path / "nav2.yaml").write_text(PARAMS.replace("velocity_smoother:", inflation))
    files = {
        "map": write_map(tmp_path, np.full((120, 200), FREE)),
        "keepout_mask": write_mask(tmp_path, "keepout", ((6, 0, 8, 6), 100)),
        "speed_mask": write_mask(tmp_path, "speed", ((10, 0, 12, 12), 50)),
    }
    graph.start(*PLANNERS, nav2_params=tmp_path / "nav2.yaml", **files)
    result = plan_from(graph.client().plan([(14, 2)], start=(2, 2, 0), iterations=500).plan)
    limits = {"max_speed": 0.5, "max_reverse_speed": 0.35, "max_accel": 2, "max_turn_rate": 1.5}
    limits |= {"max_turn_accel": 3.2, "max_lateral_accel": 1.5, "max_jerk": 4}
    vehicle = {"model": "diff_drive", "length": 0.62, "width": 0.42, **limits}
    mission = Mission(world=files, vehicle=vehicle, start={"at": (2, 2)}, goals=[{"at": (14, 2)}])
    assert verify(mission, result).fault is None
    assert result.least_clearance > 0.5
    for name, value in (("keepout_mask", 100), ("speed_mask", 50)):
        heard = graph.observer().listen(OccupancyGrid, f"ptsp/{name}", LATCHED)
        wait_for(lambda heard=heard: heard, name)
        assert (heard[0].info.width, set(heard[0].data)) == (200, {0, value})
