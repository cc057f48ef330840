"""Tours that are guaranteed under disturbance. `__all__` is the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ptsp_planner.symbolic.bottleneck import NoGuaranteeError
from ptsp_planner.symbolic.controller import Controller
from ptsp_planner.symbolic.controller_file import load_controller, save_controller
from ptsp_planner.symbolic.dynamics import System
from ptsp_planner.symbolic.memory import estimate_memory
from ptsp_planner.symbolic.problem import Problem, load_problem
from ptsp_planner.symbolic.runs import Run
from ptsp_planner.symbolic.simulation import simulate
from ptsp_planner.symbolic.synthesis import synthesize

if TYPE_CHECKING:
    from ptsp_planner.symbolic.corridor.controller import MissionController
    from ptsp_planner.symbolic.corridor.synthesis import synthesize_mission

__all__ = [
    "Controller",
    "MissionController",
    "NoGuaranteeError",
    "Problem",
    "Run",
    "System",
    "estimate_memory",
    "load_controller",
    "load_problem",
    "save_controller",
    "simulate",
    "synthesize",
    "synthesize_mission",
]

# These load on first use, so that a problem does not wait for the motion planner.
_HOMES = {"MissionController": "controller", "synthesize_mission": "synthesis"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.corridor.{_HOMES[name]}"), name)
