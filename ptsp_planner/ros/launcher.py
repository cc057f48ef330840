"""Runs nodes side by side, for where `ros2 launch` is not installed."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.generated import require_ros
from ptsp_planner.core.schema import suggest
from ptsp_planner.ros.process import PLANNERS, SIMULATOR, Ending

_LONGEST_ENDING = 5.0  # [s]


def launch(
    nodes: Mapping[str, Mapping[str, Any]], namespace: str, remaps: Iterable[str], file: Path | None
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
    rules = [*remaps, f"__ns:={root}", "/tf:=tf", "/tf_static:=tf_static"]
    overrides = {str(root / f"ptsp_{role}"): {"ros__parameters": nodes[role]} for role in nodes}
    with tempfile.NamedTemporaryFile("w", suffix=".yaml", encoding="utf-8") as ours:
        json.dump(overrides, ours, default=str, ensure_ascii=False)
        ours.flush()
        arguments = [word for rule in rules for word in ("-r", rule)]
        arguments += [] if file is None else ["--params-file", str(file)]
        return _run(nodes, [*arguments, "--params-file", ours.name])


def require_parameters(names: Collection[str]) -> None:
    """ROS itself would pass over a misspelt name in silence."""
    if names:
        require_ros()
        modules = (import_module(f"{__package__}.nodes.{role}") for role in (*PLANNERS, SIMULATOR))
        known = {"use_sim_time"}.union(*(module.Parameters.model_fields for module in modules))
        for name in set(names) - known:
            raise InputError(f"no node has the parameter {name}; {suggest(name, sorted(known))}")


def _run(roles: Iterable[str], arguments: list[str]) -> int:
    ending, command = Ending(), [sys.executable, "-m", "ptsp_planner.ros"]
    processes = {
        role: subprocess.Popen([*command, role, "--ros-args", *arguments]) for role in roles
    }
    try:
        while not ending.asked:
            for role, process in processes.items():
                if (status := process.poll()) is not None and not ending.asked:
                    print(f"ptsp: the {role} node has ended, so all do", file=sys.stderr)
                    return status if status >= 0 else 1
            time.sleep(0.05)
        return 0
    finally:
        _end(list(processes.values()))


def _end(processes: list["subprocess.Popen[bytes]"]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _LONGEST_ENDING
    for process in processes:
        with suppress(subprocess.TimeoutExpired):
            process.wait(max(deadline - time.monotonic(), 0))
        process.kill()
        process.wait()
