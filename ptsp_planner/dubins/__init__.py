"""Tours through discs, with and without a turning radius. `__all__` is the public interface."""

from ptsp_planner.dubins.close_enough import DiscTour, close_enough_tour
from ptsp_planner.dubins.exports import export_tour
from ptsp_planner.dubins.paths import (
    DubinsPath,
    interval_lengths,
    interval_path,
    longest_lengths,
    path_lengths,
    shortest_path,
)
from ptsp_planner.dubins.planner import plan_tour
from ptsp_planner.dubins.result import DubinsTour, Sortie
from ptsp_planner.dubins.target_files import load_targets
from ptsp_planner.dubins.targets import Targets

__all__ = [
    "DiscTour",
    "DubinsPath",
    "DubinsTour",
    "Sortie",
    "Targets",
    "close_enough_tour",
    "export_tour",
    "interval_lengths",
    "interval_path",
    "load_targets",
    "longest_lengths",
    "path_lengths",
    "plan_tour",
    "shortest_path",
]
