"""The motion node's visualisation topics, all of which are latched."""

import math
import time
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from ptsp_planner.core.arrays import Floats
from ptsp_planner.drawing.site_marks import ZoneMark, zone_marks
from ptsp_planner.mission.fleet import Fleet
from ptsp_planner.mission.goal import Goal, drawn_place_of
from ptsp_planner.mission.mission import Mission
from ptsp_planner.mission.plan import FleetPlan
from ptsp_planner.planning.tree.motion_tree import MotionTree
from ptsp_planner.ros import markers
from ptsp_planner.ros.convert import Planar, path_to
from ptsp_planner.ros.labels import LabelLayout
from ptsp_planner.ros.node_runner import LATCHED, NodeRunner
from ptsp_planner.ros.scene import Scene

_MAX_POSES = 500  # Of a new plan during a drive, which waits while rclpy builds them.
_DRAWING_FRACTION = 0.1  # Of the search's time, at most, for drawing the growing tree.


class Display:
    """Publishes goals, plans, trees and the vehicle for RViz, once it has a `scene`."""

    def __init__(self, runner: NodeRunner) -> None:
        self._runner, self._plan = runner, runner.node.create_publisher(Path, "ptsp/plan", LATCHED)
        self._goals, self._clicked, self._tree, self._vehicle, self._fleet_plan = (
            runner.node.create_publisher(MarkerArray, f"ptsp/{name}", LATCHED)
            for name in ("goals", "clicked", "tree", "vehicle", "fleet_plan")
        )
        self.scene: Scene | None = None
        self._next_tree = -math.inf
        self._zones: tuple[Scene | None, Sequence[ZoneMark]] = None, ()
        self._chargers: Sequence[Goal] = ()
        self._shown: dict[Any, list[markers.ShownGoal]] = {self._goals: [], self._clicked: []}

    def clear(self, scene: Scene) -> None:
        """Take away what the last request has left."""
        self.scene = scene
        self.plan(Path(header=self._runner.header(scene.frame)))
        for publisher in (self._tree, self._fleet_plan):
            publisher.publish(markers.array_of(scene.frame, []))
        self._show_goals(self._goals, [])

    def mission(self, mission: Mission | Fleet) -> None:
        self._chargers = mission.chargers
        self.goals(mission.goals)
        if isinstance(mission, Mission):
            self.vehicle((*mission.start.at, mission.start.heading))

    def plan(self, path: Path) -> None:
        self._plan.publish(path)

    def fleet_plan(self, plan: FleetPlan) -> None:
        if (scene := self.scene) is not None:
            paths = [own.states[:, :2] for own in plan.plans]
            self._fleet_plan.publish(markers.path_markers(scene.frame, paths, _line_width(scene)))

    def robots(self, robots: Sequence[markers.ShownRobot]) -> None:
        if (scene := self.scene) is not None:
            self._vehicle.publish(markers.robot_markers(scene.frame, robots, _line_width(scene)))

    def states(self, states: Floats) -> None:
        """Show a plan by its states."""
        if (scene := self.scene) is not None:
            thinned = np.vstack([states[: -1 : 1 + len(states) // _MAX_POSES], states[-1]])
            self.plan(path_to(self._runner.header(scene.frame), thinned))

    def goals(
        self,
        goals: Sequence[Goal],
        order: Sequence[int] | None = None,
        reached: Collection[int] = (),
        at_fault: Collection[int] = (),
    ) -> None:
        """Show goals, numbered from 1 in their `order`, or else named as in messages."""
        places = {goal: place for place, goal in enumerate(order or (), 1)}
        shown = []
        for index, goal in enumerate(goals):
            label, colour = goal.name or f"goal {index}", markers.WAITING
            if index in places:
                label = f"{places[index]}. {goal.name}" if goal.name else str(places[index])
                colour = markers.REACHED if index in reached else colour
            elif order is not None:
                colour = markers.UNUSED
            colour = markers.AT_FAULT if index in at_fault else colour
            shown.append((drawn_place_of(goal), label, colour))
        for index, charger in enumerate(self._chargers):
            shown.append((charger, charger.name or f"charger {index}", markers.CHARGER))
        self._show_goals(self._goals, shown)

    def clicked(self, goals: Sequence[Goal]) -> None:
        shown = [(goal, f"goal {index}", markers.CLICKED) for index, goal in enumerate(goals)]
        self._show_goals(self._clicked, shown)

    def _show_goals(self, publisher: Any, shown: list[markers.ShownGoal]) -> None:
        """Both kinds are drawn anew, so that their labels keep clear of each other's."""
        self._shown[publisher] = shown
        if (scene := self.scene) is None:
            return
        layout, width = LabelLayout(), _line_width(scene)
        if self._zones[0] is not scene:
            self._zones = scene, zone_marks(scene.environment.space)
        for zone in self._zones[1]:
            markers.zone_label_place(zone, width, layout)
        for each, goals in self._shown.items():
            if goals or each is publisher:
                each.publish(markers.goal_markers(scene.frame, goals, width, layout))

    def growing(self, tree: MotionTree | None) -> None:
        """Show a tree if somebody is watching, and there is time to spare."""
        began = time.monotonic()
        if began >= self._next_tree and self._tree.get_subscription_count():
            self.tree(tree)
            self._next_tree = began + (time.monotonic() - began) / _DRAWING_FRACTION

    def tree(self, tree: MotionTree | None) -> None:
        if tree is not None and (scene := self.scene) is not None:
            self._tree.publish(markers.tree_markers(scene.frame, tree.edges(), _line_width(scene)))

    def vehicle(self, pose: Planar) -> None:
        if (scene := self.scene) is not None:
            body = scene.environment.model.bodies[0]
            self._vehicle.publish(markers.vehicle_markers(scene.frame, body, pose))


def _line_width(scene: Scene) -> float:
    return markers.line_width_for(scene.environment.space)
