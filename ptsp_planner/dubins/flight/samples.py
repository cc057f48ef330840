"""Poses at which each disc may be visited."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from ptsp_planner.core.arrays import Complexes, Floats
from ptsp_planner.core.geometry import as_points
from ptsp_planner.dubins.discs import Discs
from ptsp_planner.dubins.flight.airspace import disc_shapes
from ptsp_planner.dubins.flight.problem import FlightProblem
from ptsp_planner.dubins.flight.roadmap import reversed_poses

_DRAWS = 8  # Of a random point, for a sample that lies in a zone.


def sample_poses(
    problem: FlightProblem, count: int, rng: np.random.Generator, known: Sequence[Floats]
) -> Floats:
    """[disc, sample, x, y and heading]. Most touch the rim, and none lies in a zone.

    The first of the `count` samples are `known` poses for all discs, each either way round.
    """
    centres, radii = (column[:, None] for column in problem.discs)
    headings = (rng.random(centres.shape) + np.arange(count)) * math.tau / count
    sides = np.where(np.arange(count) % 2, 1.0, -1.0) * rng.choice([-1, 1], centres.shape)
    sides = np.where(rng.random(headings.shape) < 0.8, sides, rng.uniform(-1, 1, headings.shape))
    points = centres + 1j * radii * sides * np.exp(1j * headings)
    slots = rng.permuted(np.tile(np.arange(count), (len(centres), 1)), axis=1)
    poses = np.take_along_axis(np.dstack([as_points(points), headings]), slots[..., None], axis=1)
    for slot, given in zip(range(0, count - 1, 2), known, strict=False):
        poses[:, slot], poses[:, slot + 1] = given, reversed_poses(given)
    for slot, end in enumerate(() if problem.runway is None or count < 4 else problem.runway, -2):
        poses[np.abs(centres - complex(*end[:2]))[:, 0] <= radii[:, 0], slot] = end
    if problem.region is not None:
        poses[..., :2] = as_points(_outside_zones(problem, poses[..., :2] @ [1, 1j], rng))
    return poses


def _outside_zones(
    problem: FlightProblem, points: Complexes, rng: np.random.Generator
) -> Complexes:
    """The points of each disc, with those in a zone replaced."""
    centres, radii = problem.discs
    for _ in range(_DRAWS):
        discs, slots = np.nonzero(~shapely.contains_xy(problem.region, points.real, points.imag))
        offsets = rng.random(len(discs)) ** 0.25 * np.exp(1j * math.tau * rng.random(len(discs)))
        points[discs, slots] = centres[discs] + radii[discs] * offsets
    blocked = ~shapely.contains_xy(problem.region, points.real, points.imag)
    for disc in np.flatnonzero(blocked.any(axis=1)):
        (shape,) = disc_shapes(Discs(centres[[disc]], radii[[disc]]))
        inside = shape.intersection(problem.region).representative_point()
        points[disc, blocked[disc]] = complex(inside.x, inside.y)
    return points
