"""Why a leg has no guarantee: where along the corridor its winning cells end."""

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.bottleneck import Bottleneck, Diagnosis, NoGuaranteeError, narrowest_gap
from ptsp_planner.symbolic.corridor.legs import SolvedLeg
from ptsp_planner.symbolic.corridor.resolution import Resolution
from ptsp_planner.vehicles.bodies import span_of
from ptsp_planner.world.space import FreeSpace

_LOOK = 3  # A gap is sought this many half-widths of the corridor before and after the end.
_REMEDY = "or use smaller bounds"


def leg_error(
    mission: Mission,
    space: FreeSpace,
    resolution: Resolution,
    names: tuple[str, str],
    poses: Floats,
    leg: SolvedLeg,
) -> NoGuaranteeError:
    """The error for the leg along some `resampled` poses, between the two places of `names`."""
    (grid, width), (source, goal), slots = resolution, names, leg.winning_slots()
    winning = grid.centres(leg.corridor.squares[slots] + leg.corridor.offset)
    end = int(leg.corridor.progress[slots].min(initial=len(poses) - 1))
    span = span_of(mission.vehicle.dynamics().bodies[0])
    near = poses[max(end - _LOOK * width, 0) : end + _LOOK * width, :2]
    gap = _gap_along(near, space, width * grid.cell_size + span / 2)
    x, y = poses[end, :2].tolist()
    to_goal, to_source = np.hypot(*(poses[[-1, 0], :2] - (x, y)).T) / grid.cell_size
    target, bottleneck = goal, gap or Bottleneck((x, y))
    where = "({:.2f}, {:.2f})".format(*bottleneck.at)
    if gap is not None:
        cause = f"the bottleneck is the gap at {where}, which is {gap.width:.2f} m wide"
        cause += f" for a vehicle of {span:.2g} m; widen it, {_REMEDY}"
    elif to_goal <= 2 * width and len(poses) - end <= 2 * _LOOK * width:
        cause = f"there is no sure way into it and onwards; make it larger or move it, {_REMEDY}"
    elif to_source <= width:
        target = source
        cause = f"there is no sure way from it towards {goal}; leave more room there, {_REMEDY}"
    else:
        cause = f"the bottleneck is near {where}, on the way from {source}; clear it, {_REMEDY}"
    square = grid.cell_size, grid.cell_size
    return NoGuaranteeError(target, cause, Diagnosis(mission, goal, winning, square, bottleneck))


def _gap_along(points: Floats, space: FreeSpace, reach: float) -> Bottleneck | None:
    """The narrowest gap that a path goes through, if that is narrower than `reach` [m] allows."""
    if len(points) < 2:
        return None
    near = shapely.LineString(points).buffer(reach)
    ends = shapely.Point(points[0]), shapely.Point(points[-1])
    return narrowest_gap(space.shape.intersection(near), *ends, 1.6 * reach)
