"""The 3D view of a mission in PyBullet, for a window or for pictures."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress

from ptsp_planner.bullet.client import BulletClient, captured_output
from ptsp_planner.bullet.physics import Physics
from ptsp_planner.bullet.visual_scene import VisualScene
from ptsp_planner.core.arrays import Floats
from ptsp_planner.mission.goal import drawn_place_of
from ptsp_planner.mission.mission import Mission, final_goal_of
from ptsp_planner.mission.plan import Plan
from ptsp_planner.mission.tasks import Tasks
from ptsp_planner.vehicles.physics_vehicle import as_builtin
from ptsp_planner.world.region import shape_of
from ptsp_planner.world.space import FreeSpace

_PENDING, _REACHED, _FINAL_GOAL = (1.0, 0.62, 0.05), (0.2, 0.72, 0.3), (0.3, 0.55, 0.95)
_PATH, _CHARGER = (0.05, 0.35, 0.85), (0.1, 0.5, 0.2)


class Viewer:
    """A visual `scene` with a mission's goals and a path [m] in it."""

    def __init__(
        self, client: BulletClient, mission: Mission, space: FreeSpace, path: Floats
    ) -> None:
        self.scene = scene = VisualScene(client, as_builtin(mission.vehicle), space)
        self._tasks = Tasks(mission.goals).task_of
        self._pending = {
            index: scene.draw_area(shape_of(drawn_place_of(goal)), _PENDING)
            for index, goal in enumerate(mission.goals)
        }
        if final_goal := final_goal_of(mission):
            scene.draw_area(shape_of(final_goal), _FINAL_GOAL)
        for charger in mission.chargers:
            scene.draw_area(shape_of(charger), _CHARGER)
        scene.draw_line(path, _PATH)

    def mark(self, reached: Iterable[int]) -> None:
        """Change the colour of goals, and of the others in their groups."""
        done = {self._tasks[goal] for goal in reached}
        for goal in [goal for goal in self._pending if self._tasks[goal] in done]:
            self.scene.recolour(self._pending.pop(goal), _REACHED)


@contextmanager
def live_view(
    mission: Mission, space: FreeSpace, plan: Plan
) -> Iterator[Callable[[Physics, list[int]], None]]:
    """A function that shows a step and the goals reached, and keeps to real time.

    Once the window has been closed it does nothing, so the drive ends at full speed.
    """
    # The window prints when it is resized.
    with captured_output(), closing(BulletClient(gui=True)) as client:
        viewer = Viewer(client, mission, space, plan.states[:, :2])
        scene, due = viewer.scene, time.perf_counter()

        def show(physics: Physics, reached: list[int]) -> None:
            nonlocal due
            with suppress(client.error):
                scene.place(physics.snapshot)
                scene.follow(physics.state)
                viewer.mark(reached)
                due = max(due + physics.dt, time.perf_counter())
                time.sleep(max(due - time.perf_counter(), 0))

        yield show
