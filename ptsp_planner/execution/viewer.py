"""The 3D view of a mission in PyBullet, for a window or for pictures."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress

import numpy as np

from ptsp_planner.bullet.client import BulletClient, captured_output
from ptsp_planner.bullet.pose import Snapshot
from ptsp_planner.bullet.simulated_robot import SimulatedRobot
from ptsp_planner.bullet.visual_scene import VisualScene
from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.fleet import Fleet, agents_of, mission_of
from ptsp_planner.mission.goal import drawn_place_of
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.mission.plan import FleetPlan, Plan, plans_of
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.vehicles.physics_vehicle import as_builtin
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import FreeSpace

_PENDING, _REACHED, _FINAL_GOAL = (1.0, 0.62, 0.05), (0.2, 0.72, 0.3), (0.3, 0.55, 0.95)
_CHARGER, _MOVING = (0.1, 0.5, 0.2), (0.8, 0.2, 0.2)
_PATHS = ((0.05, 0.35, 0.85), (0.75, 0.15, 0.45), (0.0, 0.55, 0.55), (0.45, 0.25, 0.75))


class Viewer:
    """A visual `scene` with a mission's goals and moving obstacles, and each vehicle's path [m]."""

    def __init__(
        self,
        client: BulletClient,
        mission: Mission | Fleet,
        space: FreeSpace,
        paths: Sequence[Floats],
    ) -> None:
        agents = agents_of(mission)
        self.scene = scene = VisualScene(client, [as_builtin(own.vehicle) for own in agents], space)
        self._tasks = Tasks(mission.goals).task_of
        self._pending = {
            index: scene.draw_area(shape_of(drawn_place_of(goal)), _PENDING)
            for index, goal in enumerate(mission.goals)
        }
        for charger in mission.chargers:
            scene.draw_area(shape_of(charger), _CHARGER)
        for index, path in enumerate(paths):
            own = mission_of(mission, index, ()) if isinstance(mission, Fleet) else mission
            if final_goal := final_goal_of(own):
                scene.draw_area(shape_of(final_goal), _FINAL_GOAL)
            scene.draw_line(path, _PATHS[index % len(_PATHS)])
        self._began = agents[0].start.time
        self._moving = [
            (scene.add_cylinder(obstacle.radius, _MOVING), np.array(obstacle.path).T)
            for obstacle in mission.world.moving_obstacles
        ]

    def place(self, snapshots: Sequence[Snapshot], elapsed: float) -> None:
        """Show the vehicles, and the moving obstacles at a time since the start [s]."""
        self.scene.place(snapshots)
        time = self._began + elapsed
        for body, (times, *axes) in self._moving:
            place = [float(np.interp(time, times, values)) for values in axes]
            self.scene.move(body, place if times[0] <= time <= times[-1] else None)

    def mark(self, reached: Iterable[int]) -> None:
        """Change the colour of goals, and of the others in their groups."""
        done = {self._tasks[goal] for goal in reached}
        for goal in [goal for goal in self._pending if self._tasks[goal] in done]:
            self.scene.recolour(self._pending.pop(goal), _REACHED)


@contextmanager
def live_view(
    mission: Mission | Fleet, space: FreeSpace, plan: Plan | FleetPlan
) -> Iterator[Callable[[Sequence[SimulatedRobot], list[int], float], None]]:
    """A function that shows the robots, the goals reached and the time [s], in real time.

    The camera follows the first robot. Once the window has been closed it does nothing, so
    the drive ends at full speed.
    """
    # The window prints when it is resized.
    with captured_output(), closing(BulletClient(gui=True)) as client:
        viewer = Viewer(client, mission, space, [own.states[:, :2] for own in plans_of(plan)])
        scene, due = viewer.scene, time.perf_counter()

        def show(robots: Sequence[SimulatedRobot], reached: list[int], elapsed: float) -> None:
            nonlocal due
            with suppress(client.error):
                viewer.place([robot.snapshot for robot in robots], elapsed)
                scene.follow(robots[0].state)
                viewer.mark(reached)
                due = max(due + robots[0].dt, time.perf_counter())
                time.sleep(max(due - time.perf_counter(), 0))

        yield show
