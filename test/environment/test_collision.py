"""The search's collision checks of footprints, against Shapely."""

import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st
from shapely import affinity

from builders import field
from ptsp_planner import Site, preset
from ptsp_planner.environment.collision import body_clearance
from ptsp_planner.environment.site import environment_of
from ptsp_planner.environment.swept_collision import sweep_collides
from ptsp_planner.validation.exact_collision import collision_free

POSTS = [{"box": (x, y, x + 0.05, y + 0.3)} for x in range(4, 17, 3) for y in range(3, 10, 3)]
SITE = Site(field([], *POSTS).world)
poses = st.tuples(st.floats(3, 17), st.floats(3, 9), st.floats(-4, 4))


def star(seed):
    """A polygon that is mostly concave, and may not hold its own origin."""
    rng = np.random.default_rng(seed)
    angles = (np.arange(7) + rng.uniform(0, 0.8, 7)) * 2 * np.pi / 7
    corners = rng.uniform(0.2, 1.2, (7, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    return (corners + rng.uniform(-0.5, 0.5, 2)).tolist()


def placed(corners, pose):
    turned = affinity.rotate(shapely.Polygon(corners), pose[2], (0, 0), use_radians=True)
    return affinity.translate(turned, *pose[:2])


def environment_for(corners):
    return environment_of(SITE, preset("amr", footprint=corners), 0.0)


@given(st.integers(0, 3), poses)
def test_the_clearance_of_a_footprint_is_exact(seed, pose):
    environment = environment_for(corners := star(seed))
    gap = placed(corners, pose).distance(environment.space.outline)
    found = body_clearance(
        environment.walls, environment.vehicle_arrays.bodies[0], np.array(pose), 5.0
    )
    assert found == pytest.approx(gap, abs=1e-6) if gap > 1e-6 else found < 1e-5
    centre = environment.model.body_poses(np.array([[*pose, 0, 0]]))[:, 0]
    assume(not 0 < gap < 1e-5)
    assert collision_free(environment.space, environment.model.bodies[0], centre, 0.0)[0] == (
        gap > 0
    )


@given(st.integers(0, 3), poses, st.floats(-1.5, 1.5), st.floats(-1.5, 1.5))
def test_a_shift_collides_exactly_if_some_pose_on_its_way_does(seed, pose, dx, dy):
    environment = environment_for(corners := star(seed))
    way = np.linspace(pose, np.add(pose, (dx, dy, 0)), 100)
    gaps = shapely.distance([placed(corners, pose) for pose in way], environment.space.outline)
    assume(gaps[0] > 1e-5 and not 0 < gaps.min() < 0.02)
    body = environment.vehicle_arrays.bodies[0]
    assert sweep_collides(environment.walls, body, way[0], way[-1]) == (gaps.min() == 0)
