"""The tree of tf frames: tf2's own where it is installed, and else only the latest transforms."""

from typing import Protocol

import numpy as np
from builtin_interfaces.msg import Time as Stamp
from geometry_msgs.msg import TransformStamped
from rclpy.time import Time

from ptsp_planner.core.arrays import Floats
from ptsp_planner.ros.convert import matrix_from, seconds_of

try:
    from tf2_ros import Buffer, TransformException
except ImportError:
    Buffer = None

_MAX_DEPTH = 32


class TransformTree(Protocol):
    """A lookup gives the 4 by 4 matrix that takes points from `source` to `target`, or None."""

    def add(self, link: TransformStamped, is_static: bool) -> None: ...

    def clear(self) -> None:
        """Forget all but the static transforms."""

    def latest(self, target: str, source: str) -> tuple[Floats, float | None] | None:
        """With the stamp [s] of the oldest dynamic transform on the way, if there is one."""

    def at(self, target: str, source: str, stamp: Stamp) -> Floats | None: ...


def transform_tree() -> TransformTree:
    return _LatestTransforms() if Buffer is None else _Tf2Tree()


class _Tf2Tree:
    def __init__(self) -> None:
        self._buffer = Buffer()

    def add(self, link: TransformStamped, is_static: bool) -> None:
        add = self._buffer.set_transform_static if is_static else self._buffer.set_transform
        add(link, "tf")

    def clear(self) -> None:
        self._buffer.clear()

    def latest(self, target: str, source: str) -> tuple[Floats, float | None] | None:
        if (link := self._lookup(target, source, Stamp())) is None:
            return None
        return _matrix_of(link), seconds_of(link.header.stamp) or None

    def at(self, target: str, source: str, stamp: Stamp) -> Floats | None:
        link = self._lookup(target, source, stamp)
        return None if link is None else _matrix_of(link)

    def _lookup(self, target: str, source: str, stamp: Stamp) -> TransformStamped | None:
        try:
            return self._buffer.lookup_transform_core(target, source, Time.from_msg(stamp))
        except TransformException:
            return None


class _LatestTransforms:
    def __init__(self) -> None:
        self._links: dict[str, tuple[TransformStamped, bool]] = {}

    def add(self, link: TransformStamped, is_static: bool) -> None:
        self._links[link.child_frame_id] = link, is_static

    def clear(self) -> None:
        self._links = {frame: link for frame, link in self._links.items() if link[1]}

    def latest(self, target: str, source: str) -> tuple[Floats, float | None] | None:
        ups, downs, links = self._ancestors(source), self._ancestors(target), self._links.copy()
        if (root := next((frame for frame in ups if frame in downs), None)) is None:
            return None
        ways = [[links[frame] for frame in way[: way.index(root)]] for way in (ups, downs)]
        up, down = (_product([link for link, _ in way]) for way in ways)
        stamps = [seconds_of(link.header.stamp) for way in ways for link, fixed in way if not fixed]
        return np.linalg.inv(down) @ up, min(stamps, default=None)

    def at(self, target: str, source: str, stamp: Stamp) -> Floats | None:
        return None

    def _ancestors(self, frame: str) -> list[str]:
        frames = [frame]
        while (link := self._links.get(frames[-1])) and len(frames) < _MAX_DEPTH:
            frames.append(link[0].header.frame_id)
        return frames


def _product(links: list[TransformStamped]) -> Floats:
    matrix = np.eye(4)
    for link in links:
        matrix = _matrix_of(link) @ matrix
    return matrix


def _matrix_of(link: TransformStamped) -> Floats:
    label = f"the transform of {link.child_frame_id!r}"
    return matrix_from(link.transform.translation, link.transform.rotation, label)
