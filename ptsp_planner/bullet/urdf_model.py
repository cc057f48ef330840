"""URDF descriptions that are generated from a vehicle's fields.

A rocking axle or bogie keeps every wheel on uneven ground without springs, which would need short
steps. Tyres collide as spheres, which roll smoothly over triangles.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement

from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.vehicles.bodies import AnyBody, Footprint, triangles_of
from ptsp_planner.vehicles.car import Car
from ptsp_planner.vehicles.diff_drive import DiffDrive
from ptsp_planner.vehicles.omni import Omni
from ptsp_planner.vehicles.physics_vehicle import BuiltinVehicle
from ptsp_planner.vehicles.wheeled import highest_step

Vector = tuple[float, float, float]

MAX_JOINTS = 100  # PyBullet keeps the state of no more than about this many.

_MAX_TRAILERS = (MAX_JOINTS - 7) // 5  # The car has 7 joints, and each trailer 5.
_X, _Y, _Z, _ORIGIN = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)
_SIDES = {"left": 1, "right": -1}
_PRISM_FACES = ((3, 2, 1), (4, 5, 6), (1, 2, 5, 4), (2, 3, 6, 5), (3, 1, 4, 6))
_DENSITY = 100.0  # [kg/m³], of a box as high as it is wide.
_PART_MASS, _TRAILER_MASS = 0.02, 0.12  # As shares of the body's mass. A part is a wheel or link.
_ROCKER_TRAVEL = 0.35  # [rad]
_BODY_COLOUR = "0.85 0.2 0.12 1"
_TRAILER_COLOUR = "0.95 0.6 0.2 1"
_TYRE_COLOUR = "0.1 0.1 0.1 1"
_GLASS_COLOUR = "0.1 0.2 0.3 1"


class UrdfModel(NamedTuple):
    """A URDF, and the names of its joints by the parts that they play.

    Attributes:
        driven, steered, free: As in `Urdf`.
        hitches: The joints about which the trailers swing.
        file: Where a user's came from.
        meshes: The name and the text of each file that a generated one needs beside it.
    """

    robot: Element
    driven: Sequence[str]
    steered: Sequence[str] = ()
    free: Sequence[str] = ()
    hitches: Sequence[str] = ()
    file: Path | None = None
    meshes: Sequence[tuple[str, str]] = ()


def generated_urdf(vehicle: BuiltinVehicle) -> UrdfModel:
    """A URDF for the vehicle. Its root link's origin is the vehicle's (x, y), at axle height."""
    if isinstance(vehicle, Car):
        return _car(vehicle)
    return _omni(vehicle) if isinstance(vehicle, Omni) else _diff_drive(vehicle)


def _car(car: Car) -> UrdfModel:
    body, *trailers = car.dynamics().bodies
    if len(trailers) > _MAX_TRAILERS:
        raise InputError(f"vehicle.trailers: PyBullet takes at most {_MAX_TRAILERS}")
    wheelbase = car.wheelbase
    radius = max(min(0.2 * wheelbase, 0.25 * body.width), 3 * highest_step(car))
    overhang = body.length / 2 + abs(body.ahead - wheelbase / 2) - wheelbase / 2
    builder = _UrdfBuilder(body, radius, max(overhang, wheelbase / 4) * math.tan(car.max_slope))
    builder.chassis("body", body, builder.mass, wheelbase / 2, _BODY_COLOUR)
    builder.link("front_axle", "body", (wheelbase, 0, 0), _X, _ROCKER_TRAVEL)
    for side, sign in _SIDES.items():
        builder.wheel(f"rear_{side}", "body", sign * builder.half_track)
        builder.link(f"steer_{side}", "front_axle", (0, sign * builder.half_track, 0), _Z, 3)
        builder.wheel(f"front_{side}", f"steer_{side}", 0)
    towing = "body"
    for number, trailer in enumerate(trailers):
        towing = _add_trailer(builder, towing, trailer, number)
    axles = ["front", "rear"] if car.drive == "all" else [car.drive]
    return UrdfModel(
        builder.root,
        driven=[f"{axle}_{side}" for axle in axles for side in _SIDES],
        steered=[f"steer_{side}" for side in _SIDES],
        free=["front_axle"],
        hitches=[f"swing_{number}" for number in range(len(trailers))],
        meshes=builder.meshes,
    )


def _add_trailer(builder: "_UrdfBuilder", towing: str, trailer: AnyBody, number: int) -> str:
    """On a ball hitch, made of three joints. Returns the name of its link."""
    name = f"trailer_{number}"
    builder.link(f"swing_{number}", towing, _ORIGIN, _Z)
    builder.link(f"nod_{number}", f"swing_{number}", _ORIGIN, _Y)
    builder.chassis(
        name, trailer, _TRAILER_MASS * builder.mass, trailer.length / 5, _TRAILER_COLOUR
    )
    builder.joint(name, f"nod_{number}", (-trailer.length, 0, 0), _X)
    for side, sign in _SIDES.items():
        builder.wheel(f"{name}_{side}", name, sign * builder.half_track)
    return name


def _diff_drive(robot: DiffDrive) -> UrdfModel:
    """The driven wheels and the front caster share a bogie, which carries most of the weight."""
    (body,) = robot.dynamics().bodies
    radius = max(0.2 * min(body.length, body.width), 3 * highest_step(robot))
    builder = _UrdfBuilder(body, radius, 0.25 * body.length * math.tan(robot.max_slope))
    reach = 0.4 * body.length
    pivot = 0.2 * reach
    builder.chassis("body", body, builder.mass, -0.1 * reach, _BODY_COLOUR)
    builder.link("bogie", "body", (pivot, 0, 0), _Y, _ROCKER_TRAVEL)
    for side, sign in _SIDES.items():
        builder.wheel(side, "bogie", sign * builder.half_track, -pivot)
    builder.caster("front_caster", "bogie", reach - pivot)
    builder.caster("rear_caster", "body", -reach)
    return UrdfModel(builder.root, driven=list(_SIDES), free=["bogie"], meshes=builder.meshes)


def _omni(robot: Omni) -> UrdfModel:
    """Four omni wheels at 45°, which move it like mecanum wheels. The front two share an axle."""
    (body,) = robot.dynamics().bodies
    radius = max(0.15 * min(body.length, body.width), 3 * highest_step(robot))
    builder = _UrdfBuilder(body, radius, 0.25 * body.length * math.tan(robot.max_slope))
    reach, track = 0.35 * body.length, 0.35 * body.width
    builder.chassis("body", body, builder.mass, 0.0, _BODY_COLOUR)
    builder.link("front_axle", "body", (reach, 0, 0), _X, _ROCKER_TRAVEL)
    for side, sign in _SIDES.items():
        builder.wheel(f"front_{side}", "front_axle", sign * track, 0, -sign * math.pi / 4)
        builder.wheel(f"rear_{side}", "body", sign * track, -reach, sign * math.pi / 4)
    driven = [f"{axle}_{side}" for axle in ("front", "rear") for side in _SIDES]
    return UrdfModel(builder.root, driven, free=["front_axle"], meshes=builder.meshes)


class _UrdfBuilder:
    """A URDF under construction. Each joint has the name of the link that it moves.

    Args:
        body: The leading one.
        radius: Of the wheels [m].
        ground_rise: How far the ground can rise under a body where a slope begins or ends [m].
    """

    def __init__(self, body: AnyBody, radius: float, ground_rise: float) -> None:
        self.root = Element("robot", name="ptsp")
        self._radius, self._tyre_width = radius, body.width / 6
        self._floor = max(0.8 * radius, 1.4 * ground_rise) - radius
        self.half_track = 0.51 * body.width - self._tyre_width / 2
        self.meshes: list[tuple[str, str]] = []
        self.mass = _DENSITY * body.length * body.width**2

    def chassis(self, name: str, body: AnyBody, mass: float, com_ahead: float, colour: str) -> None:
        """A link with a body's outline, whose centre of mass is `com_ahead` [m] ahead of it."""
        length, width, height = body.length, body.width, 0.3 * body.width
        squares = (width**2 + height**2, length**2 + height**2, length**2 + width**2)
        link = self._link_with_inertia(
            name, mass, [mass * square / 12 for square in squares], (com_ahead, 0, 0)
        )
        if isinstance(body, Footprint):
            self.meshes.append((f"{name}.obj", _prisms(triangles_of(body), height)))
            for kind in ("collision", "visual"):
                _shape(
                    link, kind, (body.ahead, 0, self._floor), colour, "mesh", filename=f"{name}.obj"
                )
            return
        front = (body.ahead + length / 5, 0, self._floor + 1.25 * height)
        _shape(
            link, "visual", front, _GLASS_COLOUR, "box", size=(length / 4, 0.6 * width, height / 2)
        )
        centre = (body.ahead, 0, self._floor + height / 2)
        for kind, share in (("collision", 1), ("visual", 1 if body.round else 0.9)):
            if body.round:
                _shape(link, kind, centre, colour, "cylinder", radius=width / 2, length=height)
            else:
                _shape(link, kind, centre, colour, "box", size=(length, share * width, height))

    def link(self, name: str, parent: str, at: Vector, axis: Vector, travel: float = 0) -> None:
        """A part of the running gear, which touches nothing."""
        self._part(name)
        self.joint(name, parent, at, axis, travel)

    def wheel(self, name: str, parent: str, left: float, ahead: float = 0, yaw: float = 0) -> None:
        link = self._part(name)
        _shape(link, "collision", _ORIGIN, _TYRE_COLOUR, "sphere", radius=self._radius)
        tyre = _shape(
            link,
            "visual",
            _ORIGIN,
            _TYRE_COLOUR,
            "cylinder",
            radius=self._radius,
            length=self._tyre_width,
        )
        tyre.set("rpy", _format_numbers((math.pi / 2, 0, 0)))
        self.joint(name, parent, (ahead, left, 0), _Y, yaw=yaw)

    def caster(self, name: str, parent: str, ahead: float) -> None:
        link = self._part(name)
        _shape(link, "collision", _ORIGIN, _TYRE_COLOUR, "sphere", radius=self._radius)
        _shape(
            link,
            "visual",
            (0, 0, -self._radius / 2),
            _TYRE_COLOUR,
            "sphere",
            radius=self._radius / 2,
        )
        self.joint(name, parent, (ahead, 0, 0), None)

    def joint(
        self,
        name: str,
        parent: str,
        at: Vector,
        axis: Vector | None,
        travel: float = 0,
        yaw: float = 0,
    ) -> None:
        """It is fixed without an axis, and turns without end if it has no `travel` [rad]."""
        kind = "fixed" if axis is None else "revolute" if travel else "continuous"
        joint = SubElement(self.root, "joint", name=name, type=kind)
        SubElement(joint, "parent", link=parent)
        SubElement(joint, "child", link=name)
        SubElement(joint, "origin", xyz=_format_numbers(at), rpy=_format_numbers((0, 0, yaw)))
        if axis is not None:
            SubElement(joint, "axis", xyz=_format_numbers(axis))
        if travel:
            SubElement(
                joint, "limit", lower=str(-travel), upper=str(travel), effort="0", velocity="0"
            )

    def _part(self, name: str) -> Element:
        mass = _PART_MASS * self.mass
        return self._link_with_inertia(name, mass, [mass * self._radius**2 / 2] * 3, _ORIGIN)

    def _link_with_inertia(
        self, name: str, mass: float, moments: Sequence[float], centre: Vector
    ) -> Element:
        link = SubElement(self.root, "link", name=name)
        inertial = SubElement(link, "inertial")
        SubElement(inertial, "origin", xyz=_format_numbers(centre))
        SubElement(inertial, "mass", value=_format_numbers(mass))
        diagonal = dict(zip(("ixx", "iyy", "izz"), map(_format_numbers, moments), strict=True))
        SubElement(inertial, "inertia", diagonal, ixy="0", ixz="0", iyz="0")
        return link


def _shape(
    link: Element, kind: str, at: Vector, colour: str, form: str, **sizes: float | Vector | str
) -> Element:
    """Add a `visual` or `collision` shape. Returns its origin."""
    shape = SubElement(link, kind)
    SubElement(
        SubElement(shape, "geometry"),
        form,
        {k: v if isinstance(v, str) else _format_numbers(v) for k, v in sizes.items()},
    )
    if kind == "visual":
        SubElement(SubElement(shape, "material", name=colour), "color", rgba=colour)
    return SubElement(shape, "origin", xyz=_format_numbers(at))


def _prisms(triangles: Floats, height: float) -> str:
    """An OBJ file with a prism on each triangle [m]. PyBullet takes each as one convex shape."""
    lines = []
    for number, corners in enumerate(triangles.tolist()):
        lines += [
            f"o prism_{number}",
            *(f"v {_format_numbers((x, y, z))}" for z in (0, height) for x, y in corners),
        ]
        lines += [
            "f " + " ".join(str(6 * number + corner) for corner in face) for face in _PRISM_FACES
        ]
    return "\n".join(lines) + "\n"


def _format_numbers(numbers: float | Vector) -> str:
    """Rounded, so that every machine builds the very same vehicle."""
    return " ".join(f"{n:.9g}" for n in (numbers if isinstance(numbers, tuple) else [numbers]))
