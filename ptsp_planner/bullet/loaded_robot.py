"""A vehicle that has been loaded into PyBullet and measured there."""

import re
import tempfile
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import indent, tostring

import numpy as np

from ptsp_planner.bullet.client import BulletClient, captured_output
from ptsp_planner.bullet.urdf import read_urdf, warn_once
from ptsp_planner.bullet.urdf_model import UrdfModel, generated_urdf
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.vehicles.bodies import AnyBody
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.vehicles.physics_vehicle import BuiltinVehicle

BASE = -1  # The number of the root link. Each other link has that of the joint that moves it.

_LEFT, _UP = 1, 2  # Axes.
_FLOOR_DEPTH = 100.0  # [m]
_ALIGNED = 0.9  # The cosine at which an axis counts as pointing the way that it should.
_GROUND_MARGIN = 0.5  # A link that comes this near the floor, in radii of a wheel, may touch it.
_OVERSIZE = 0.1  # What may stick out of the vehicle's outline without a warning, in its widths.
_NAME, _KIND, _LIMITS, _AXIS, _PARENT = 1, 2, slice(8, 10), 13, 16  # Entries of a joint's info.


class Joint(NamedTuple):
    """A joint in the vehicle's frame, with every joint at 0.

    Attributes:
        number: PyBullet's.
        sign: 1 if it turns about the vehicle's left (a wheel) or its up (any other), else -1.
        ahead, left: From the vehicle's (x, y) [m].
        radius: How far below it its link ends [m].
        axis: In the frame of its link's inertia.
        yaw: For a wheel, the direction in which it rolls, from the vehicle's heading [rad].
    """

    number: int
    sign: float
    ahead: float
    left: float
    radius: float
    axis: Sequence[float]
    yaw: float


class _Link(NamedTuple):
    """As loaded: the joint's `origin` [m] and `axis`, and the height [m] of the `lowest` point."""

    parent: int
    origin: Floats
    axis: Floats
    limits: tuple[float, float]
    lowest: float


class LoadedRobot:
    """The vehicle's own URDF, or a generated one, loaded into an otherwise empty world.

    Attributes:
        body: PyBullet's number for it.
        wheels, driven, steered, hitches: The joints that play those parts.
        joints, moving: The numbers of all joints, and of those that are not fixed.
        held: For each joint that is to keep still, its position.
        ground_links: The links that may touch the ground. `casters` are those that cannot roll.
        skids: Whether it turns by dragging its driven wheels sideways.
        has_rollers: Whether its wheels roll freely along their axles too.
        is_generated: Whether the URDF was generated from the vehicle's fields.
        centre: The vehicle's (x, y) at the height of its axle, in the root link's frame [m].
        ride_height, height: Of that point and of the highest one, on level ground [m].
        masses: Of each link, by number, as described [kg].
    """

    def __init__(self, client: BulletClient, vehicle: BuiltinVehicle) -> None:
        self._client, self.is_generated = client, vehicle.urdf is None
        self._urdf_model = model = (
            read_urdf(vehicle.urdf) if vehicle.urdf else generated_urdf(vehicle)
        )
        self.body = self._load(model)
        infos = [client.getJointInfo(self.body, i) for i in range(client.getNumJoints(self.body))]
        self._numbers = {info[_NAME].decode(): joint for joint, info in enumerate(infos)}
        self._links = links = self._measure_links(infos)
        self.masses = {link: client.getDynamicsInfo(self.body, link)[0] for link in links}
        self.joints = list(range(len(infos)))
        self.moving = [joint for joint in self.joints if infos[joint][_KIND] != client.JOINT_FIXED]
        named = self._numbered([*model.driven, *model.steered, *model.free, *model.hitches])
        self.held = {
            joint: float(np.clip(0, *links[joint].limits))
            for joint in self.moving
            if joint not in named and links[joint].limits[0] <= links[joint].limits[1]
        }
        self.ground_links = self._find_ground_links()
        wheels = [contact for contact in self.ground_links if self._rolls(contact)]
        self.casters = [contact for contact in self.ground_links if contact not in wheels]
        self.centre = self._centre(wheels)
        floor = min(links[wheel].lowest for wheel in wheels)
        self.ride_height = self.centre[2] - floor
        self.height = max(client.getAABB(self.body, link)[1][2] for link in links) - floor
        self.wheels = [self._measured(wheel, _LEFT) for wheel in wheels]
        self.has_rollers = isinstance(vehicle, Omni)
        if self.has_rollers:
            self.driven = self.wheels
        else:
            self.driven = [self._joint(name, _LEFT, "across the vehicle") for name in model.driven]
        self.steered = [self._joint(name, _UP, "upright") for name in model.steered]
        self.hitches = [self._joint(name, _UP, "upright") for name in model.hitches]
        self.skids = not self.steered and any(abs(w.ahead) > w.radius / 2 for w in self.driven)
        self._check_steering()
        if not self.is_generated:
            self._check_size(vehicle.dynamics().bodies[0])

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self._urdf_model.file or 'the vehicle'}: {cause}")

    def _load(self, urdf_model: UrdfModel) -> int:
        client = self._client
        flags = client.URDF_USE_INERTIA_FROM_FILE | client.URDF_USE_IMPLICIT_CYLINDER
        capture = nullcontext(list[str]()) if self.is_generated else captured_output()
        with tempfile.TemporaryDirectory() as folder, capture as output:
            path = Path(folder) / "vehicle.urdf"
            indent(urdf_model.robot)  # PyBullet breaks long lines.
            path.write_bytes(tostring(urdf_model.robot, "utf-8"))
            for name, text in urdf_model.meshes:
                path.with_name(name).write_text(text)
            try:
                return client.loadURDF(str(path), flags=flags)
            except client.error:
                pass
        messages = filter(None, map(str.strip, re.split(r"b3\w+\[.*?\]:", " ".join(output))))
        raise self._error(f"PyBullet cannot load it: {' '.join(list(messages)[:2])}")

    def _measure_links(self, infos: list[Any]) -> dict[int, _Link]:
        client, body = self._client, self.body
        plane = client.createCollisionShape(client.GEOM_PLANE)
        floor = client.createMultiBody(0, plane, basePosition=(0, 0, -_FLOOR_DEPTH))
        lowest = dict.fromkeys(range(BASE, len(infos)), np.inf)
        for point in client.getClosestPoints(body, floor, 2 * _FLOOR_DEPTH):
            lowest[point[3]] = min(lowest[point[3]], point[8] - _FLOOR_DEPTH)
        client.removeBody(floor)
        links = {BASE: _Link(BASE, np.zeros(3), np.zeros(3), (0, -1), lowest[BASE])}
        for number, info in enumerate(infos):
            state = client.getLinkState(body, number, computeForwardKinematics=True)
            origin, turn = state[4], state[1]  # The axis is given in the frame of the inertia.
            axis = np.reshape(client.getMatrixFromQuaternion(turn), (3, 3)) @ info[_AXIS]
            parent, limits = info[_PARENT], info[_LIMITS]
            links[number] = _Link(parent, np.array(origin), axis, limits, lowest[number])
        return links

    def _numbered(self, names: Sequence[str]) -> list[int]:
        return [self._numbers[name] for name in names]

    def _find_ground_links(self) -> list[int]:
        driven = {name: self._links[self._numbers[name]] for name in self._urdf_model.driven}
        for name, wheel in driven.items():
            if not wheel.origin[2] > wheel.lowest:
                raise self._error(
                    f"the link that {name} turns needs a collision shape, as its tyre"
                )
            if wheel.limits[0] <= wheel.limits[1]:
                raise self._error(f"{name} has limits, so it cannot roll; make it continuous")
        level = max(w.lowest + _GROUND_MARGIN * (w.origin[2] - w.lowest) for w in driven.values())
        return [number for number, link in self._links.items() if link.lowest <= level]

    def _rolls(self, link: int) -> bool:
        return link in self.moving and link not in self.held

    def _centre(self, wheels: list[int]) -> Floats:
        """The middle of the wheels that fix the line about which the vehicle turns."""
        model = self._urdf_model
        swivels = set(self._numbered([*model.steered, *model.hitches]))
        fixed = [wheel for wheel in wheels if swivels.isdisjoint(self._ancestors(wheel))]
        axle = fixed if model.steered else self._numbered(model.driven)
        if not axle:
            raise self._error("a car needs wheels that are not steered")
        return np.mean([self._links[wheel].origin for wheel in axle], axis=0)

    def _ancestors(self, link: int) -> list[int]:
        return [] if link == BASE else [link, *self._ancestors(self._links[link].parent)]

    def _joint(self, name: str, about: int, description: str) -> Joint:
        axis = self._links[self._numbers[name]].axis
        if not abs(axis[about]) >= _ALIGNED * np.linalg.norm(axis) > 0:
            raise self._error(
                f"the axis of {name} should be {description}, with x forwards and z up"
            )
        return self._measured(self._numbers[name], about)

    def _measured(self, number: int, about: int) -> Joint:
        link = self._links[number]
        ahead, left, _ = (link.origin - self.centre).tolist()
        sign = float(np.sign(link.axis[about]))
        axis = self._client.getJointInfo(self.body, number)[_AXIS]
        yaw = float(np.arctan2(-sign * link.axis[0], sign * link.axis[1]))
        return Joint(number, sign, ahead, left, float(link.origin[2] - link.lowest), axis, yaw)

    def _check_steering(self) -> None:
        if any(abs(joint.ahead) < self.ride_height / 2 for joint in self.steered):
            raise self._error("the steered joints should lie ahead of or behind the other wheels")
        if not self.steered and min(abs(wheel.left) for wheel in self.driven) < 1e-6:
            raise self._error(
                "a differential drive needs driven wheels on the left and on the right"
            )

    def _check_size(self, outline: AnyBody) -> None:
        """Along and across the vehicle, by each link's bounding box."""
        solid = [number for number, link in self._links.items() if link.lowest < np.inf]
        corners = np.vstack([self._client.getAABB(self.body, link) for link in solid])
        reach = np.abs(corners - self.centre - (outline.ahead, 0, 0)).max(axis=0)[:2]
        excess = max(reach - (outline.length / 2, outline.width / 2))
        if excess > _OVERSIZE * outline.width:
            warn_once(
                f"{self._urdf_model.file}: it sticks out of the vehicle's outline by "
                f"{excess:.2g} m; plans allow for the outline alone, so enlarge that"
            )
