"""Services and actions whose handlers run on worker threads, and are always answered."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from ptsp_planner.core.errors import PtspError
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError, as_request_error, write_error
from ptsp_planner.ros.endpoints import Endpoint
from ptsp_planner.ros.node_runner import NodeRunner

_GRACE = 0.2  # The time that a stopped handler gets to return its best result [s].
_RESULTS_KEPT = 60  # [s]

_log = logging.getLogger(__name__)


class RequestHandle:
    """A handler's side of one request.

    Attributes:
        stop_reason: Why it has been stopped, if it has.
        answer: The result, once there is one to send.
    """

    def __init__(self, runner: NodeRunner, result_type: Any, goal_handle: Any = None) -> None:
        self._runner, self.result_type, self._goal_handle = runner, result_type, goal_handle
        self.stop_reason: RequestError | None = None
        self.answer = Future(executor=runner.executor)

    @property
    def goal_id(self) -> bytes:
        return _key(self._goal_handle)

    def stopped(self) -> bool:
        return self.stop_reason is not None

    def send_feedback(self, feedback: Any) -> None:
        self._goal_handle.publish_feedback(feedback)

    def stop(self, stop_reason: RequestError) -> None:
        """Tell the handler to stop. If it is slow to, or has not begun, answer without it."""
        self.stop_reason = self.stop_reason or stop_reason
        threading.Timer(_GRACE, lambda: self.send_result(self.result_type())).start()

    def send_result(self, result: Any) -> None:
        """Send a result. Only the first one counts."""

        def resolve() -> None:
            if not self.answer.done():
                self.answer.set_result(result)

        if not self.answer.done():
            self._runner.soon(resolve)


# It fills in the result as it goes, so that what it has is sent along with an error.
Handler = Callable[[Any, Any, RequestHandle], None]


class RequestServer:
    """Takes a node's requests in order of arrival, and works on `workers` of them at a time."""

    def __init__(self, runner: NodeRunner, workers: int = 1) -> None:
        self._runner = runner
        self._pool, self._group = ThreadPoolExecutor(workers), ReentrantCallbackGroup()
        self._open: dict[object, RequestHandle] = {}
        self._background_tasks: set[Callable[[], object]] = set()
        runner.on_close.callback(self._abort_all)

    def background_task(self, work: Callable[[], object]) -> None:
        """Queue work that nobody waits for, unless it is in the queue. Its errors are logged."""

        def run() -> None:
            self._background_tasks.discard(work)
            logging_errors(self._runner, work)

        if work not in self._background_tasks:
            self._background_tasks.add(work)
            self._pool.submit(run)

    def stop_all(self, stop_reason: RequestError) -> int:
        """Stop the requests that are open, and count them."""
        handles = list(self._open.values())
        for handle in handles:
            handle.stop(stop_reason)
        return len(handles)

    def service(self, endpoint: Endpoint, handler: Handler) -> None:
        async def serve(request: Any, _: Any) -> Any:
            handle = RequestHandle(self._runner, endpoint.interface.Response)
            self._enqueue(handle, handle, handler, request)
            return await self._result_of(handle)

        node = self._runner.node
        node.create_service(endpoint.interface, endpoint.name, serve, callback_group=self._group)

    def action(self, endpoint: Endpoint, handler: Handler) -> None:
        """Every goal is accepted, since a rejection cannot give a reason."""

        def accept(goal: Any) -> None:
            handle = RequestHandle(self._runner, endpoint.interface.Result, goal)
            self._enqueue(_key(goal), handle, handler, goal.request)
            goal.execute()

        ActionServer(
            self._runner.node,
            endpoint.interface,
            endpoint.name,
            self._finish_goal,
            handle_accepted_callback=accept,
            cancel_callback=self._cancel,
            callback_group=self._group,
            result_timeout=_RESULTS_KEPT,
        )

    def _enqueue(self, key: object, handle: RequestHandle, handler: Handler, request: Any) -> None:
        self._open[key] = handle
        self._pool.submit(_work, handler, request, handle)

    async def _result_of(self, key: object) -> Any:
        handle = self._open[key]
        result = await handle.answer
        del self._open[key]
        if handle.stop_reason is not None:
            write_error(handle.stop_reason, result)
        return result

    async def _finish_goal(self, goal: Any) -> Any:
        result = await self._result_of(_key(goal))
        if goal.is_cancel_requested:
            goal.canceled()
        elif result.error_code == ErrorCode.NONE:
            goal.succeed()
        else:
            goal.abort()
        return result

    def _cancel(self, goal: Any) -> CancelResponse:
        if (handle := self._open.get(_key(goal))) is None:
            return CancelResponse.REJECT
        handle.stop(RequestError(ErrorCode.CANCELED, "the request was cancelled"))
        return CancelResponse.ACCEPT

    def _abort_all(self) -> None:
        """Answer the open requests, before the node shuts down."""
        message = f"the {self._runner.role} node was shut down"
        if self.stop_all(RequestError(ErrorCode.NODE_LOST, message)):
            time.sleep(2 * _GRACE)


def logging_errors(runner: NodeRunner, work: Callable[[], object]) -> None:
    try:
        work()
    except Exception as error:
        if not runner.closing.is_set():
            _log.error("%s", as_request_error(error))


def log_and_ignore(callback: Callable[[Any], None]) -> Callable[[Any], None]:
    """Wrap a subscription callback, so that a wrong message only logs a warning."""

    def guarded(message: Any) -> None:
        try:
            callback(message)
        except PtspError as error:
            _log.warning("%s; ignored", error)

    return guarded


def _key(goal: Any) -> bytes:
    return bytes(goal.goal_id.uuid)


def _work(handler: Handler, request: Any, handle: RequestHandle) -> None:
    result = handle.result_type()
    try:
        if not handle.stopped():
            handler(request, result, handle)
    except Exception as error:
        if not handle.stopped():  # Otherwise it is only how the handler has unwound.
            write_error(as_request_error(error), result)
            _log.warning("%s", result.error_msg)
    handle.send_result(result)
