"""Maps an unreachable start or goal to the error codes of Nav2."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import shapely

from ptsp_planner.environment.environment import Environment
from ptsp_planner.mission.errors import UnreachableError
from ptsp_planner.mission.goal import Goal, place_of
from ptsp_planner.mission.mission import Start
from ptsp_planner.msg import ErrorCode
from ptsp_planner.planning.guide.reachability import Reachability
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.world.region import shape_of


def require_free_start(start: Start, environment: Environment) -> None:
    try:
        Reachability(environment, start)
    except UnreachableError as error:
        on_map = environment.space.extent.intersects(shapely.Point(start.at))
        code = ErrorCode.START_OCCUPIED if on_map else ErrorCode.START_OUTSIDE_MAP
        raise RequestError(code, str(error)) from None


@contextmanager
def error_codes_for(goals: Sequence[Goal], environment: Environment) -> Iterator[None]:
    """Give an `UnreachableError` the code of the first goal that it names."""
    try:
        yield
    except UnreachableError as error:
        if not error.goals:
            raise
        raise RequestError(
            _code_for(place_of(goals[error.goals[0]]), environment), str(error), error.goals
        ) from None


def _code_for(goal: Goal, environment: Environment) -> int:
    if not environment.space.extent.intersects(shape_of(goal)):
        return ErrorCode.GOAL_OUTSIDE_MAP
    is_blocked = isinstance(Reachability(environment, None, [goal]).target_in(goal), str)
    return ErrorCode.GOAL_OCCUPIED if is_blocked else ErrorCode.NO_VALID_PATH
