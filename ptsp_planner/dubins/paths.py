"""Single Dubins paths and their interval versions, one at a time or in batches."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptsp_planner.core.arguments import require_positive
from ptsp_planner.core.arrays import Floats
from ptsp_planner.core.errors import InputError
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.dubins.gdip import heading_interval, shortest_between, start_of
from ptsp_planner.dubins.max_dip import max_dip_bound
from ptsp_planner.paths.curves import LEFT, RIGHT, STRAIGHT, DubinsWord, heading_at, pose_along
from ptsp_planner.paths.dubins_words import shortest

_SIDES = {"L": LEFT, "S": STRAIGHT, "R": RIGHT}
_LETTERS = {side: letter for letter, side in _SIDES.items()}
_COLUMNS = ("x", "y", "heading", "width", "radius")
_POSE, _INTERVAL, _DISC = (3,), (4,), (4, 5)  # How many of those columns each has.
_MAX_SAMPLES = 10_000_000
_RESOLUTION = math.pi / 32  # Max-DIP cuts intervals into parts this wide [rad].


@dataclass(frozen=True)
class DubinsPath:
    """Three pieces, each the tightest turn to the left (L) or right (R), or straight (S).

    Attributes:
        start: x [m], y [m] and heading [rad].
        word: Such as "LSR".
        pieces: The length of each [m]. Any may be 0.
        turning_radius: [m].
    """

    start: tuple[float, float, float]
    word: str
    pieces: tuple[float, float, float]
    turning_radius: float

    @property
    def length(self) -> float:
        return sum(self.pieces)

    @property
    def end(self) -> tuple[float, float, float]:
        x, y, heading = self.at([self.length])[0].tolist()
        return x, y, heading

    def at(self, distances: ArrayLike) -> Floats:
        """A row of x, y and heading, within [0, 2π), for each distance along the path [m]."""
        (x, y, heading), radius = self.start, self.turning_radius
        a, b, c = (_SIDES[letter] for letter in self.word)
        first, middle, last = (piece / radius for piece in self.pieces)
        word = DubinsWord(first + middle + last, float(heading), (a, b, c), (first, middle, last))
        scaled_distances = np.maximum(np.asarray(distances, float).ravel() / radius, 0)
        poses = np.empty((len(scaled_distances), 3))
        _fill_poses(word, scaled_distances, poses)
        return poses * [radius, radius, 1] + [x, y, 0]

    def sample(self, step: float) -> Floats:
        """Poses at even distances of at most `step` [m], with both ends."""
        require_step(step, self.length)
        return self.at(np.linspace(0, self.length, math.ceil(self.length / step) + 1))


def require_step(step: float, length: float) -> None:
    require_positive("the step", step)
    if length / step > _MAX_SAMPLES:
        raise InputError(f"a step of {step:g} would take over {_MAX_SAMPLES:,} samples")


def shortest_path(start: ArrayLike, end: ArrayLike, turning_radius: float) -> DubinsPath:
    """The shortest path between two poses, each x [m], y [m] and heading [rad]."""
    first, last = _single_pair(start, end, turning_radius, _POSE)
    word = _pose_word(first, last, float(turning_radius))
    return as_path(word, complex(first[0], first[1]), turning_radius)


def path_lengths(starts: ArrayLike, ends: ArrayLike, turning_radius: float) -> Floats:
    """The lengths of many `shortest_path`s. The arrays of poses broadcast against each other."""
    first, last, lengths = _batch(starts, ends, turning_radius, _POSE)
    _fill_path_lengths(first, last, float(turning_radius), lengths.reshape(-1))
    return lengths


def interval_path(start: ArrayLike, end: ArrayLike, turning_radius: float) -> DubinsPath:
    """The shortest path between two intervals of headings, at points (DIP) or in discs (GDIP).

    Each is x [m], y [m], a heading [rad], the interval's width anticlockwise from that [rad], and
    for a disc its radius [m].
    """
    first, last = _single_pair(start, end, turning_radius, _DISC)
    word = _interval_word(first, last, float(turning_radius))
    displacement, reach = complex(*(last - first)[:2]) / turning_radius, first[4] + last[4]
    offset = start_of(word, 0j, first[4], displacement, reach) * turning_radius
    return as_path(word, complex(first[0], first[1]) + offset, turning_radius)


def interval_lengths(starts: ArrayLike, ends: ArrayLike, turning_radius: float) -> Floats:
    """The lengths of many `interval_path`s: no path between two intervals is shorter."""
    first, last, lengths = _batch(starts, ends, turning_radius, _DISC)
    _fill_interval_lengths(first, last, float(turning_radius), lengths.reshape(-1))
    return lengths


def longest_lengths(starts: ArrayLike, ends: ArrayLike, turning_radius: float) -> Floats:
    """Max-DIP: no `shortest_path` between two intervals at points is longer."""
    first, last, lengths = _batch(starts, ends, turning_radius, _INTERVAL)
    _fill_longest_lengths(first, last, float(turning_radius), lengths.reshape(-1))
    return lengths


def as_path(word: DubinsWord, point: complex, radius: float) -> DubinsPath:
    """The path that begins at a point [m], for a word in units of the turning `radius` [m]."""
    first, middle, last = (piece * radius for piece in word.pieces)
    letters = "".join(_LETTERS[side] for side in word.sides)
    start = float(point.real), float(point.imag), word.angle % math.tau
    return DubinsPath(start, letters, (first, middle, last), float(radius))


def _single_pair(
    start: ArrayLike, end: ArrayLike, radius: float, widths: tuple[int, ...]
) -> tuple[Floats, Floats]:
    first, last, lengths = _batch(start, end, radius, widths)
    if lengths.shape != ():
        raise InputError(f"a path has one start and one end, not an array of {lengths.size}")
    return first[0], last[0]


def _batch(
    starts: ArrayLike, ends: ArrayLike, radius: float, widths: tuple[int, ...]
) -> tuple[Floats, Floats, Floats]:
    """Starts and ends as tables of equal length, and an empty result array of broadcast shape."""
    require_positive("the turning radius", radius)
    both = _checked("start", starts, widths), _checked("end", ends, widths)
    try:
        shape = np.broadcast_shapes(*(rows.shape for rows in both))
    except ValueError:
        raise InputError(
            f"starts of shape {both[0].shape} do not match ends of shape {both[1].shape}"
        ) from None
    first, last = (
        np.ascontiguousarray(np.broadcast_to(rows, shape)).reshape(-1, shape[-1]) for rows in both
    )
    first.flags.writeable = last.flags.writeable = False  # Or kernels would compile both ways.
    return first, last, np.empty(shape[:-1])


def _checked(name: str, values: ArrayLike, widths: tuple[int, ...]) -> Floats:
    try:
        rows = np.asarray(values, float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.ndim == 0 or rows.shape[-1] not in widths:
        raise InputError(f"each {name} must be the numbers {', '.join(_COLUMNS[: widths[-1]])}")
    if not np.isfinite(rows).all():
        raise InputError(f"each {name} must be finite")
    if rows[..., 3:].min(initial=0) < 0:
        raise InputError(f"no {name} may have a width or a radius below 0")
    if rows.shape[-1] < widths[-1]:
        return np.concatenate([rows, np.zeros_like(rows[..., :1])], axis=-1)
    return rows


@inlined_kernel
def _displacement(start: Floats, end: Floats, radius: float) -> complex:
    return complex((end[0] - start[0]) / radius, (end[1] - start[1]) / radius)


@no_alloc_kernel
def _pose_word(start: Floats, end: Floats, radius: float) -> DubinsWord:
    return shortest(_displacement(start, end, radius), heading_at(start[2]), heading_at(end[2]))


@no_alloc_kernel
def _interval_word(start: Floats, end: Floats, radius: float) -> DubinsWord:
    intervals = (
        heading_interval(start[2], min(start[3], math.tau)),
        heading_interval(end[2], min(end[3], math.tau)),
    )
    return shortest_between(
        _displacement(start, end, radius), (start[4] + end[4]) / radius, *intervals
    )


@no_alloc_kernel
def _fill_path_lengths(starts: Floats, ends: Floats, radius: float, lengths: Floats) -> None:
    for i in range(len(lengths)):
        lengths[i] = radius * _pose_word(starts[i], ends[i], radius).length


@no_alloc_kernel
def _fill_interval_lengths(starts: Floats, ends: Floats, radius: float, lengths: Floats) -> None:
    for i in range(len(lengths)):
        lengths[i] = radius * _interval_word(starts[i], ends[i], radius).length


@no_alloc_kernel
def _fill_longest_lengths(starts: Floats, ends: Floats, radius: float, lengths: Floats) -> None:
    for i in range(len(lengths)):
        one, other = min(starts[i, 3], math.tau) / 2, min(ends[i, 3], math.tau) / 2
        spans = (starts[i, 2] + one, one), (ends[i, 2] + other, other)
        lengths[i] = radius * max_dip_bound(
            _displacement(starts[i], ends[i], radius), *spans, _RESOLUTION
        )


@no_alloc_kernel
def _fill_poses(word: DubinsWord, scaled_distances: Floats, poses: Floats) -> None:
    for i in range(len(scaled_distances)):
        pose = pose_along(0j, word, scaled_distances[i])
        poses[i, 0], poses[i, 1] = pose.point.real, pose.point.imag
        poses[i, 2] = pose.heading.angle % math.tau
