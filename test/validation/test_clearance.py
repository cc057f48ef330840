import math

import numpy as np
import pytest
import shapely

from builders import discs, field, improved, solved
from ptsp_planner import InputError, UnreachableError, verify
from ptsp_planner.validation.exact_collision import body_radius, body_vertices
from ptsp_planner.validation.single import swept_poses
from ptsp_planner.vehicles.compiled import CompiledVehicle
from ptsp_planner.world.space import free_space

WALL = {"box": (9, 0, 10, 6)}


def measured_clearance(mission, result):
    model, outline = CompiledVehicle(mission.vehicle), free_space(mission.world).outline
    poses = swept_poses(model, result.states, result.controls, result.dt)
    return min(
        shapely.distance(
            outline, shapely.convex_hull(shapely.multipoints(body_vertices(body, poses[:, link])))
        ).min()
        - body_radius(body)
        for link, body in enumerate(model.bodies)
    )


@pytest.mark.parametrize("vehicle", ["car", "turtlebot3", "tugger"])
@pytest.mark.parametrize("clearance", [0, 0.3])
def test_the_clearance_is_kept_used_and_reported(vehicle, clearance):
    mission = field(
        discs((16, 2)), WALL, vehicle=vehicle, clearance=clearance, start={"at": (3, 2)}
    )
    result, _ = improved(mission)
    for plan in (solved(mission), result):
        assert plan.least_clearance == pytest.approx(measured_clearance(mission, plan), abs=1e-5)
    assert clearance <= result.least_clearance < clearance + 0.03


@pytest.mark.parametrize(
    ("goal", "clearance", "reached"),
    [
        ({"at": (12, 6), "radius": 1}, 0.2, 11.2),
        ({"at": (12, 6), "radius": 1}, 0.9, 11.5),
        ({"box": (11, 5, 15, 7)}, 0.2, 11.2),
        ({"box": (11, 5, 15, 7)}, 0.9, 11.5),
        ({"polygon": [(11, 5), (15, 5), (15, 7), (11, 7)]}, 0.9, 11.5),
    ],
)
def test_goals_are_entered_by_the_clearance_up_to_half_their_size(goal, clearance, reached):
    result, _ = improved(field([goal], start={"at": (2, 6)}, clearance=clearance))
    assert reached - 1e-3 <= result.states[:, 0].max() <= reached + 0.03


def test_a_return_is_that_deep_too():
    mission = field(
        discs((12, 6)), start={"at": (4, 6), "radius": 1}, return_to_start=True, clearance=0.4
    )
    assert math.dist(improved(mission)[0].states[-1, :2], (4, 6)) <= 0.6


def test_the_verifier_holds_a_plan_to_both():
    tight, _ = improved(field(discs((16, 2)), WALL))
    assert (
        "less than the clearance of 0.1 m"
        in verify(field(discs((16, 2)), WALL, clearance=0.1), tight).fault
    )
    assert "goal 0 is not reached" in verify(field(discs((16, 2)), clearance=0.1), tight).fault


def test_a_corner_keeps_a_round_margin_and_not_a_square_one():
    post = {"box": (3.15, 2.45, 3.5, 2.8)}  # 0.15 m ahead of and beside the car's corner.
    mission = field(discs((2, 2)), post, clearance=0.2)
    assert solved(mission).least_clearance == pytest.approx(np.hypot(0.15, 0.15))


def test_what_the_clearance_rules_out_is_named():
    gap = [{"box": (9, 0, 10, 5.5)}, {"box": (9, 6.5, 10, 12)}]
    with pytest.raises(UnreachableError, match=r"narrower than .* with a clearance of 0.25 m"):
        solved(field(discs((16, 6)), *gap, clearance=0.25))
    with pytest.raises(UnreachableError, match=r"too close to a wall .* clearance of 1\.9 m"):
        solved(field(discs((16, 1)), clearance=1.9))
    with pytest.raises(InputError, match="clearance: should be greater than or equal to 0"):
        field([], clearance=-0.1)
