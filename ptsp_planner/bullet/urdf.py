"""Reads a user's URDF, whose errors PyBullet would report badly or not survive."""

import logging
import math
import re
from functools import cache
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, SubElement, TreeBuilder
from xml.parsers import expat

from ptsp_planner.bullet.urdf_model import MAX_JOINTS, UrdfModel
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.text import read_text
from ptsp_planner.core.limits import MAX_DEPTH, MAX_WRITTEN_BYTES
from ptsp_planner.core.spelling import suggest
from ptsp_planner.vehicles.wheeled import Urdf

_TURNING = ("continuous", "revolute")
_JOINT_KINDS = (*_TURNING, "prismatic", "fixed")
_MESHES = (".stl", ".obj", ".dae")
_OPTIONAL = re.compile(r"\$\(optenv \w+(.*?)\)")  # What xacro may leave; its default is taken.
_NEGLIGIBLE = "1e-9"
_COUNTS = {"xyz": 3, "rpy": 3, "size": 3, "rgba": 4, "radius": 1, "length": 1, "value": 1}
_COUNTS |= dict.fromkeys(("ixx", "iyy", "izz", "ixy", "ixz", "iyz", "lower", "upper"), 1)

_log = logging.getLogger(__name__)


def read_urdf(urdf: Urdf) -> UrdfModel:
    """The links and joints, checked, with every mesh found and every link given an inertia."""
    document = _UrdfDocument(urdf.file)
    links, joints = document.named("link"), document.named("joint")
    _check_tree(document, links, joints)
    _check_roles(document, urdf, joints)
    for joint in joints.values():
        _drop_unused_limits(joint)
    robot = Element("robot", name="robot")
    robot.extend([*document.root.findall("material"), *links.values(), *joints.values()])
    for element in robot.iter():
        _check_numbers(document, element)
    for link in links.values():
        _find_meshes(document, link)
        _ensure_inertia(link)
    return UrdfModel(robot, urdf.driven, urdf.steered, urdf.free, file=urdf.file)


@cache
def warn_once(message: str) -> None:
    """A URDF is loaded anew for each simulation."""
    _log.warning("%s", message)


class _UrdfDocument:
    """An XML file whose elements know their lines."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lines: dict[Element, int] = {}
        builder, parser, unclosed = TreeBuilder(), expat.ParserCreate(), []

        def start(tag: str, attributes: dict[str, str]) -> None:
            unclosed.append(builder.start(tag, attributes))
            self._lines[unclosed[-1]] = parser.CurrentLineNumber
            if len(unclosed) > MAX_DEPTH:
                self.refuse(unclosed[-1], f"over the limit of {MAX_DEPTH} levels of nesting")

        parser.StartElementHandler = start
        parser.EndElementHandler = lambda _: builder.end(unclosed.pop().tag)
        try:
            parser.Parse(read_text(path, MAX_WRITTEN_BYTES), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise InputError(f"{path}:{error.lineno}: not valid XML: {cause}") from None
        self.root = builder.close()
        if self.root.tag != "robot":
            self.refuse(self.root, f"a URDF begins with <robot>, not <{self.root.tag}>")
        for element in self.root.iter():
            if element.tag.startswith("xacro:") or "${" in str(element.attrib.values()):
                self.refuse(element, "this is a xacro file; expand it with xacro first")

    def location(self, element: Element) -> str:
        return f"{self.path}:{self._lines[element]}"

    def refuse(self, element: Element, cause: str) -> NoReturn:
        raise InputError(f"{self.location(element)}: {cause}")

    def named(self, tag: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in self.root.findall(tag):
            name = element.get("name") or self.refuse(element, f"this {tag} has no name")
            if found.setdefault(name, element) is not element:
                self.refuse(element, f"there are two {tag}s called {name}")
        return found


def _check_tree(
    document: _UrdfDocument, links: dict[str, Element], joints: dict[str, Element]
) -> None:
    if len(joints) > MAX_JOINTS:
        document.refuse(document.root, f"PyBullet takes at most {MAX_JOINTS} joints")
    parents: dict[str, str] = {}
    for name, joint in joints.items():
        if joint.get("type") not in _JOINT_KINDS:
            document.refuse(joint, f"the type of {name} should be one of {', '.join(_JOINT_KINDS)}")
        parent, child = (_link_at(document, joint, end, links) for end in ("parent", "child"))
        if child in parents:
            document.refuse(joint, f"the link {child} is the child of two joints")
        parents[child] = parent
        while parent in parents and parent != child:
            parent = parents[parent]
        if parent == child:
            document.refuse(joint, f"the joint {name} closes a loop")
    roots = [name for name in links if name not in parents]
    if len(roots) > 1:
        document.refuse(links[roots[1]], f"no joint leads from {roots[0]} to the link {roots[1]}")


def _link_at(document: _UrdfDocument, joint: Element, end: str, links: dict[str, Element]) -> str:
    element = joint.find(end)
    if element is None:
        document.refuse(joint, f"the joint {joint.get('name')} has no {end}")
    name = element.get("link", "")
    if name not in links:
        document.refuse(element, f"there is no link {name!r}; {suggest(name, links)}")
    return name


def _check_roles(document: _UrdfDocument, urdf: Urdf, joints: dict[str, Element]) -> None:
    names = [*urdf.driven, *urdf.steered, *urdf.free]
    for name in names:
        if name not in joints:
            hint = f"; {suggest(name, joints)}" if joints else ""
            raise InputError(f"{urdf.file}: there is no joint {name!r}{hint}")
        if names.count(name) > 1:
            document.refuse(joints[name], f"the mission names the joint {name} twice")
    for name in (*urdf.driven, *urdf.steered):
        if joints[name].get("type") not in _TURNING:
            document.refuse(joints[name], f"the joint {name} should be {' or '.join(_TURNING)}")


def _drop_unused_limits(joint: Element) -> None:
    """A continuous joint has no range, though exporters write one. PyBullet would report it."""
    if joint.get("type") == "continuous":
        for limit in joint.findall("limit"):
            limit.attrib.pop("lower", None)
            limit.attrib.pop("upper", None)


def _check_numbers(document: _UrdfDocument, element: Element) -> None:
    """PyBullet reads what is not a number as 0."""
    for key, text in element.attrib.items():
        if key not in _COUNTS or (key == "value" and element.tag != "mass"):
            continue
        try:
            numbers = [float(word) for word in _OPTIONAL.sub(r"\1", text).split()]
        except ValueError:
            numbers = []
        if len(numbers) != _COUNTS[key] or not all(map(math.isfinite, numbers)):
            wanted = f"{_COUNTS[key]} numbers" if _COUNTS[key] > 1 else "a number"
            document.refuse(element, f"{key} should be {wanted}, not {text[:40]!r}")
        if element.tag == "mass" and numbers[0] < 0:
            document.refuse(element, "a mass cannot be negative")
        element.set(key, " ".join(map(repr, numbers)))


def _find_meshes(document: _UrdfDocument, link: Element) -> None:
    """Make the paths absolute. A mesh that is only visual may be missing."""
    for shape in [*link.findall("visual"), *link.findall("collision")]:
        mesh = shape.find("geometry/mesh")
        if mesh is None:
            continue
        name = mesh.get("filename", "")
        found = next(filter(Path.is_file, _mesh_candidates(document.path.parent, name)), None)
        if found is not None and found.suffix.lower() in _MESHES:
            mesh.set("filename", str(found))
            continue
        cause = (
            f"cannot find the mesh {name}" if found is None else f"{name} is not an STL, OBJ or DAE"
        )
        if shape.tag == "collision":
            document.refuse(mesh, cause)
        warn_once(f"{document.location(mesh)}: {cause}, so it is not drawn")
        link.remove(shape)


def _mesh_candidates(folder: Path, name: str) -> list[Path]:
    """Where a mesh may be. A package is looked for above the URDF, and beside what is above."""
    if not name.startswith("package://"):
        return [folder / name.removeprefix("file://")]
    package, _, rest = name.removeprefix("package://").partition("/")
    return [above / part / rest for above in (folder, *folder.parents) for part in (package, "")]


def _ensure_inertia(link: Element) -> None:
    """PyBullet gives a kilogram to a link without inertia, and fixes a root without mass."""
    mass = link.find("inertial/mass")
    if mass is None or float(mass.get("value", 0)) == 0:
        for inertial in link.findall("inertial"):
            link.remove(inertial)
        inertial = SubElement(link, "inertial")
        SubElement(inertial, "mass", value=_NEGLIGIBLE)
        diagonal = dict.fromkeys(("ixx", "iyy", "izz"), _NEGLIGIBLE)
        SubElement(inertial, "inertia", diagonal, ixy="0", ixz="0", iyz="0")
