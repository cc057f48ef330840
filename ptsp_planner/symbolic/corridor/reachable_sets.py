"""Where a motion primitive can take a vehicle from anywhere in a cell, and what it can touch.

During a period, the true speed and turn rate may be anywhere between the last command and the new
one. The *nominal* motion keeps to the middle of the two.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats, Ints
from ptsp_planner.core.geometry import as_points
from ptsp_planner.symbolic.corridor.pose_grid import PoseGrid
from ptsp_planner.symbolic.corridor.primitives import PERIOD, Primitive
from ptsp_planner.symbolic.corridor.uncertainty import Uncertainty
from ptsp_planner.vehicles.bodies import AnyBody, corners_of, outline_of

_ROUNDING = 1e-7  # [m] and [rad]
_PIECES = 8  # A swept area is the union of this many convex pieces.
_ANGLES = 5  # The headings at which the outline is placed, in each period.
_QUARTER_SEGMENTS = 16


class ReachableSet:
    """Of one primitive, from a cell's centre at 0 with heading 0. Arrays have a row a period."""

    def __init__(self, primitive: Primitive, grid: PoseGrid, uncertainty: Uncertainty) -> None:
        self._grid, (self._disturbance, error) = grid, uncertainty
        commands = np.vstack([[grid.speeds[primitive.level], 0.0], primitive.commands])
        self._steps, self._turns = PERIOD * (commands[1:] + commands[:-1]).T / 2
        self._step_errors, turn_errors = PERIOD * np.abs(np.diff(commands, axis=0)).T / 2
        self._times = PERIOD * np.arange(1, len(commands))
        self._courses = self._turns.cumsum() - self._turns / 2
        self._turn_errors = turn_errors.cumsum() + self._disturbance.heading * self._times
        self._heading_errors = self._turn_errors + grid.heading_size / 2 + error.heading
        chords = self._steps * np.sinc(self._turns / math.tau) * np.exp(1j * self._courses)
        self._points = np.append(0, chords.cumsum())

    def successor_boxes(self) -> Ints:
        """[heading, first or last, axis]: the successors along x, y and heading, as offsets.

        If the vehicle began within the measurement error of the cell, it ends within that of them.
        """
        grid, headings = self._grid, self._grid.heading_centres()
        ends = as_points(np.exp(1j * headings) * self._points[-1])
        middle = np.column_stack([ends, np.full(len(ends), self._turns.sum())])
        growth = np.column_stack(
            [self._growth(headings), np.full(len(ends), self._turn_errors[-1])]
        )
        low, high = (middle + sign * (growth + _ROUNDING) for sign in (-1, 1))
        return np.stack([np.floor(low / grid.sizes()), np.ceil(high / grid.sizes())], 1).astype(int)

    def _growth(self, headings: Floats) -> Floats:
        """For each first heading, how far x and y can end from the nominal motion's [m]."""
        courses, errors = headings[:, None] + self._courses, self._heading_errors
        slopes = np.abs([np.sin(courses), np.cos(courses)]) + np.abs(self._turns) / 2
        sideways = (np.abs(self._steps) * errors * (slopes + errors / 2)).sum(axis=2).T
        drift = self._step_errors.sum() + self._disturbance.position * self._times[-1]
        growth: Floats = sideways + drift
        return growth

    def swept_area(self, body: AnyBody, clearance: float) -> Complexes:
        """The corners [m] of a polygon about all that the body can touch, with its clearance."""
        corners, radius = _core_of(body)
        half_turns = np.abs(self._turns) / 2 + self._heading_errors
        angles = self._courses[:, None] + half_turns[:, None] * np.linspace(-1, 1, _ANGLES)
        outlines = (np.exp(1j * angles)[..., None] * corners).reshape(len(angles), -1)
        placed = np.hstack([self._points[:-1, None] + outlines, self._points[1:, None] + outlines])
        margins = (
            (self._step_errors + np.abs(self._steps) * self._heading_errors).cumsum()
            + math.sqrt(2) * self._disturbance.position * self._times
            + np.abs(self._steps * self._turns) / 8  # An arc leaves its chord by this.
            + np.abs(corners).max() * (1 - np.cos(half_turns / (_ANGLES - 1)))
        )
        pieces = [
            _grown_hull(placed[part], radius + clearance + margins[part].max())
            for part in np.array_split(np.arange(len(placed)), min(_PIECES, len(placed)))
        ]
        return corners_of(shapely.union_all(pieces))


class _Core(NamedTuple):
    """A body is within `radius` [m] of the convex hull of `corners` [m], about the pose."""

    corners: Complexes
    radius: float


def _core_of(body: AnyBody) -> _Core:
    if body.round:
        return _Core(np.array([complex(body.ahead)]), body.width / 2)
    return _Core(corners_of(outline_of(body).convex_hull) + body.ahead, 0.0)


def _grown_hull(points: Complexes, margin: float) -> shapely.Polygon:
    """A polygon about all that is within `margin` [m] of the convex hull of the points."""
    hull = shapely.linestrings(as_points(points.ravel())).convex_hull
    # GEOS puts the corners of an arc on it, up to one and a half of its steps apart.
    to_corners = (margin + _ROUNDING) / math.cos(1.5 * math.pi / (4 * _QUARTER_SEGMENTS))
    return hull.buffer(to_corners, quad_segs=_QUARTER_SEGMENTS)
