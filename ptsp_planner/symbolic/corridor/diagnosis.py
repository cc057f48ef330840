"""Why a leg has no guarantee: where along the corridor its winning cells end."""

import numpy as np
import shapely

from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.mission import Mission
from ptsp_planner.symbolic.bottleneck import Bottleneck, Diagnosis, NoGuaranteeError, narrowest_gap
from ptsp_planner.symbolic.corridor.legs import SolvedLeg
from ptsp_planner.vehicles.bodies import span_of
from ptsp_planner.world.space import FreeSpace

_NEAR = 3  # Along the plan, this many half-widths of the corridor count as near.
_WIDEST_GAP = 1.6  # As a multiple of the half-widths of the corridor and the vehicle together.
_REMEDY = "or use smaller bounds"


def stays_near_goal(leg: SolvedLeg, half_width: float) -> bool:
    """Whether no cell wins far from the end of a corridor of this `half_width` [m]."""
    to_go = leg.corridor.progress.max() - _first_progress(leg)
    return bool(to_go * leg.abstraction.grid.cell_size <= _NEAR * half_width)


def leg_error(
    mission: Mission,
    space: FreeSpace,
    names: tuple[str, str],
    poses: Floats,
    leg: SolvedLeg,
    half_width: float,
) -> NoGuaranteeError:
    """The error for the leg along some `resampled` poses, between the two places of `names`."""
    grid, (source, goal), end = leg.abstraction.grid, names, _first_progress(leg)
    span, look = span_of(mission.vehicle.dynamics().bodies[0]), _NEAR * half_width / grid.cell_size
    near = poses[max(end - round(look), 0) : end + round(look), :2]
    gap = _gap_along(near, space, half_width + span / 2)
    x, y = poses[end, :2].tolist()
    target, bottleneck = goal, gap or Bottleneck((x, y))
    where = f"({bottleneck.at[0]:.2f}, {bottleneck.at[1]:.2f}) on the way from {source}"
    if gap is not None:
        cause = f"the bottleneck is the gap at {where}, which is {gap.width:.2f} m wide"
        cause += f" for a vehicle of {span:.2g} m; widen it, {_REMEDY}"
    elif np.hypot(*(poses[0, :2] - (x, y))) <= half_width < np.hypot(*(poses[-1, :2] - (x, y))):
        target = source
        cause = (
            f"there is no guaranteed way from it towards {goal}; leave more room there, {_REMEDY}"
        )
    elif stays_near_goal(leg, half_width):
        cause = (
            f"there is no guaranteed way into it and onwards; make it larger or move it, {_REMEDY}"
        )
    else:
        cause = f"the bottleneck is near {where}; leave more room there, {_REMEDY}"
    winning = grid.centres(leg.corridor.squares[leg.winning_slots()] + leg.corridor.offset)
    square = grid.cell_size, grid.cell_size
    return NoGuaranteeError(target, cause, Diagnosis(mission, goal, winning, square, bottleneck))


def _first_progress(leg: SolvedLeg) -> int:
    """The number of the first pose near which a cell wins, or else that of the last."""
    progress = leg.corridor.progress
    return int(progress[leg.winning_slots()].min(initial=max(progress.max(), 0)))


def _gap_along(points: Floats, space: FreeSpace, reach: float) -> Bottleneck | None:
    """The narrowest gap that a path goes through, with both its sides within `reach` [m]."""
    if len(points) < 2:
        return None
    near = shapely.LineString(points).buffer(reach)
    ends = shapely.Point(points[0]), shapely.Point(points[-1])
    return narrowest_gap(space.shape.intersection(near), *ends, _WIDEST_GAP * reach)
