"""The life of a node's process: from its parameters to Ctrl-C."""

import gc
import os
import signal
import sys
import time
import traceback
from typing import NoReturn

from ptsp_planner.core.errors import PtspError
from ptsp_planner.ros.interface_builder import require_ros
from ptsp_planner.ros.nodes import node_class

PLANNERS, SIMULATOR, SHIP, VIEW = ("map", "paths", "tour", "motion"), "vehicle", "ship", "view"
CONTROLLER = "controller"
_ROLES = (*PLANNERS, CONTROLLER, SIMULATOR, SHIP, VIEW)

_FAULT, _BAD_INPUT = 1, 2
_TURN = 0.001  # How long a search may keep the GIL from the callbacks [s]. They ask for it often.


class ShutdownSignal:
    """Notes that the process is asked to end. `ros2 launch` asks twice, which does no harm."""

    def __init__(self) -> None:
        self.asked = False
        for shutdown in _shutdown_signals():
            signal.signal(shutdown, self._note)

    def _note(self, *_: object) -> None:
        self.asked = True


def _shutdown_signals() -> list[signal.Signals]:
    """With SIGHUP, except on Windows, which has none, and under `nohup`, which ignores it."""
    signals = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signals.append(signal.SIGHUP)
    return signals


def run_node(role: str, arguments: list[str]) -> NoReturn:
    """Run the node of one of the roles until it is asked to end."""
    shutdown, status = ShutdownSignal(), 0
    try:
        if role not in _ROLES:
            raise PtspError(f"name a node: {', '.join(_ROLES[:-1])} or {_ROLES[-1]}")
        _serve(role, arguments, shutdown)
    except PtspError as error:
        if not shutdown.asked:
            print(f"ptsp_{role}: error: {error}", file=sys.stderr)
            status = _BAD_INPUT
    except Exception:
        traceback.print_exc()
        status = _FAULT
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)  # A worker may be deep in the compiler, and Python would wait for it.


def _serve(role: str, arguments: list[str], shutdown: ShutdownSignal) -> None:
    require_ros()
    from ptsp_planner.core.plugins import load_models
    from ptsp_planner.ros.liveliness import announce
    from ptsp_planner.ros.node_runner import NodeRunner
    from ptsp_planner.ros.parameters import declared

    node = node_class(role)
    with NodeRunner(role, arguments) as runner:
        runner.relay_log()
        parameters = declared(runner, node.schema)
        load_models(parameters.models)
        node(runner, parameters)
        announce(runner)
        gc.set_threshold(100_000)  # As the command does: most of Numba's many objects live on.
        sys.setswitchinterval(_TURN)
        runner.start()
        runner.node.get_logger().info("has started")
        while not shutdown.asked:
            time.sleep(0.05)
