"""The start pose of a plan: from the request, the robot, RViz or the mission."""

from dataclasses import dataclass

from ptsp_planner.action import PlanMotion
from ptsp_planner.mission.mission import Mission
from ptsp_planner.msg import ErrorCode
from ptsp_planner.ros.codes import RequestError
from ptsp_planner.ros.requests import starting_at
from ptsp_planner.ros.robot import Robot
from ptsp_planner.ros.rviz_goals import RvizGoals
from ptsp_planner.ros.scene import Scene
from ptsp_planner.ros.servers import RequestHandle


@dataclass(frozen=True)
class StartPoseResolver:
    """Finds where a plan starts. It waits `patience` [s] for a robot's first pose."""

    robot: Robot
    rviz_goals: RvizGoals
    patience: float

    def resolve(
        self, mission: Mission, request: PlanMotion.Goal, scene: Scene, handle: RequestHandle
    ) -> Mission:
        """A request's mission with its true start."""
        if not request.drive:
            if request.use_start or request.use_mission:
                return mission
            if not self.robot.exists(scene.frame):
                return self._without_robot(mission, scene)
        _, x, y, heading, _ = self.robot.measurement(
            scene.frame, handle.stopped, patience=self.patience
        )
        return starting_at(mission, (x, y, heading), keeps_end=request.use_mission)

    def _without_robot(self, mission: Mission, scene: Scene) -> Mission:
        if self.rviz_goals.start is not None:
            return starting_at(mission, self.rviz_goals.start)
        if scene.spec.has_mission:
            return mission
        raise RequestError(ErrorCode.NO_POSE, "there is no start, no odometry and no initialpose")
