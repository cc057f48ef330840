"""`RequestError`, and the mapping between exceptions and error codes."""

import logging
from collections.abc import Iterable
from typing import Any

from ptsp_planner.core.errors import InfeasibleError, InputError, NoSolutionError, PtspError
from ptsp_planner.mission.errors import UnfinishedError
from ptsp_planner.msg import ErrorCode

_CODES = [
    (UnfinishedError, ErrorCode.TIMEOUT),
    (InfeasibleError, ErrorCode.INFEASIBLE),
    (NoSolutionError, ErrorCode.NO_VALID_PATH),
    (InputError, ErrorCode.INVALID_REQUEST),
]

_log = logging.getLogger(__name__)


class RequestError(PtspError):
    """A request to the nodes has failed.

    Attributes:
        code: One of `ErrorCode`, and never `NONE`.
        goals: The goals at fault, by index.
        result: The node's answer, if it gave one.
    """

    def __init__(
        self, code: int, message: str, goals: Iterable[int] = (), result: Any = None
    ) -> None:
        super().__init__(code, message)
        self.code, self.goals, self.result = code, tuple(goals), result

    def __str__(self) -> str:
        return self.args[1]


def as_request_error(error: Exception) -> RequestError:
    """Any error as a `RequestError`. An unexpected one is logged with its traceback."""
    if isinstance(error, RequestError):
        return error
    for kind, code in _CODES:
        if isinstance(error, kind):
            return RequestError(code, str(error), getattr(error, "goals", ()))
    _log.error("a request failed unexpectedly", exc_info=error)
    return RequestError(ErrorCode.UNKNOWN, f"{type(error).__name__}: {error}")


def write_error(error: RequestError, result: Any) -> None:
    result.error_code = error.code
    result.error_msg = str(error).encode(errors="backslashreplace").decode()
    if hasattr(result, "goals_at_fault"):
        result.goals_at_fault = [int(goal) for goal in error.goals]


def checked(result: Any) -> Any:
    """The result itself, unless it tells of an error, which is raised."""
    if getattr(result, "error_code", ErrorCode.NONE) != ErrorCode.NONE:
        goals = getattr(result, "goals_at_fault", ())
        raise RequestError(result.error_code, result.error_msg, goals, result)
    return result
