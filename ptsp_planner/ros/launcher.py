"""The launcher: runs nodes as processes, where `ros2 launch` is not installed."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.yaml_file import read_yaml
from ptsp_planner.core.spelling import suggest
from ptsp_planner.ros.interface_builder import require_ros
from ptsp_planner.ros.nodes import node_class
from ptsp_planner.ros.process import CONTROLLER, PLANNERS, SIMULATOR, ShutdownSignal

_SHUTDOWN_TIMEOUT = 5.0  # [s]


def launch(
    nodes: Mapping[str, Mapping[str, Any]], namespace: str, remaps: Sequence[str], file: Path | None
) -> int:
    """Run nodes until Ctrl-C, or until one of them ends. Returns an exit status.

    Args:
        nodes: For each role, the parameters that override those of the `file`.
        namespace: As in Nav2, it has transforms of its own.
        remaps: Rules such as `odom:=odometry/filtered`.
    """
    require_ros()
    import_module("ptsp_planner.msg")  # If they have to be compiled, a failure is told once.
    root = PurePosixPath("/", namespace)
    _require_valid(root, remaps, file)
    rules = [*remaps, f"__ns:={root}", "/tf:=tf", "/tf_static:=tf_static"]
    overrides = {str(root / f"ptsp_{role}"): {"ros__parameters": nodes[role]} for role in nodes}
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", encoding="utf-8") as ours:
        json.dump(overrides, ours, default=str, ensure_ascii=False)
        ours.flush()
        arguments = [word for rule in rules for word in ("-r", rule)]
        arguments += [] if file is None else ["--params-file", str(file)]
        return _run(nodes, [*arguments, "--params-file", ours.name])


def require_parameters(names: Collection[str]) -> None:
    """Reject unknown parameter names, which ROS itself would silently ignore."""
    if names:
        require_ros()
        schemas = (node_class(role).schema for role in (*PLANNERS, CONTROLLER, SIMULATOR))
        known = {"use_sim_time"}.union(*(schema.model_fields for schema in schemas))
        for name in set(names) - known:
            raise InputError(f"no node has the parameter {name}; {suggest(name, sorted(known))}")


def _require_valid(namespace: PurePosixPath, remaps: Sequence[str], file: Path | None) -> None:
    """Reject common mistakes once, before each node reports them in its parser's words."""
    if not all(re.fullmatch(r"[A-Za-z_]\w*", part, re.ASCII) for part in namespace.parts[1:]):
        raise InputError(f"the namespace {namespace} may have only letters, digits, _ and /")
    for rule in remaps:
        if ":=" not in rule:
            raise InputError(f"the remapping {rule} should be FROM:=TO")
    if file is not None and "ros__parameters" not in str(read_yaml(file, repeats=True).content):
        raise InputError(f"{file}: parameters go under a node's name, and then ros__parameters")


def _run(roles: Iterable[str], arguments: list[str]) -> int:
    shutdown, command = ShutdownSignal(), [sys.executable, "-m", "ptsp_planner.ros"]
    # The nodes must import what this process has, even if the working folder holds a checkout.
    paths = filter(None, [sys.path[0], os.environ.get("PYTHONPATH")])
    environment = os.environ | {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(paths)}
    processes = {
        role: subprocess.Popen(
            [*command, role, "--ros-args", *arguments], env=environment, preexec_fn=_ignore_ctrl_c
        )
        for role in roles
    }
    try:
        while not shutdown.asked:
            for role, process in processes.items():
                if (status := process.poll()) is not None and not shutdown.asked:
                    print(f"ptsp: the {role} node has ended, so all nodes stop", file=sys.stderr)
                    return status if status >= 0 else 1
            time.sleep(0.05)
        return 0
    finally:
        _terminate(list(processes.values()))


def _ignore_ctrl_c() -> None:
    """Ignore Ctrl-C until the node handles it, so that an early one prints no traceback."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _terminate(processes: list["subprocess.Popen[bytes]"]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _SHUTDOWN_TIMEOUT
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
        process.kill()
        process.wait()
