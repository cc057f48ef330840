"""Where a motion takes a vehicle and its trailers, and how much of it is free of collisions.

A configuration is a state of which only the place and the headings count.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.geometry import norm
from ptsp_planner.core.jit import inlined_kernel, no_alloc_kernel
from ptsp_planner.environment.body_geometry import RADIUS
from ptsp_planner.environment.collision import corner_distance
from ptsp_planner.environment.environment import Environment
from ptsp_planner.environment.swept_collision import sweep_collides
from ptsp_planner.environment.vehicle_arrays import HIGH, LOW, OTHER, within_limits
from ptsp_planner.planning.lattice.primitives import TURN, Motion, Primitives, scaled
from ptsp_planner.planning.lattice.trims import TrimSolver
from ptsp_planner.vehicles.vehicle import HEADING, X, Y
from ptsp_planner.world.edge_index import EdgeIndex

_HITCH_USED = 0.97  # The share of a limit between two headings that a path may use.
_TOWING_STEP = 0.2  # In lengths of the shortest link.
_ROUGH = 5  # A rough step is as long as so many.
_LONGEST_STEP = 2.0  # In vehicle sizes.
_PROBE, _RATE, _SLOPE, _MIDDLE, _TRIAL, _WORK_ROWS = range(6)


class Kinematics(NamedTuple):
    """A vehicle's kinematics, in the form that kernels take. It serves one thread.

    The trailers' turn rates are linear in the twist, so those of three trims give all others.

    Attributes:
        parameters, bodies: As in `VehicleArrays`. The bodies are grown by a margin.
        hitch_limits: The rows of the state limits that compare two entries.
        trailers: The entries of a state that are further headings.
        trim_states, trim_controls: The three trims.
        trim_times: [trim, part of a motion]: how long [s] each trim is held for a unit of it.
        step, sagitta: The longest step between two collision checks, and their greatest error [m].
        work, poses: Work arrays.
    """

    parameters: Floats
    bodies: Floats
    hitch_limits: Floats
    trailers: Ints
    trim_states: Floats
    trim_controls: Floats
    trim_times: Floats
    step: float
    sagitta: float
    work: Floats
    poses: Floats


def kinematics_of(
    environment: Environment, trims: TrimSolver, primitives: Primitives
) -> Kinematics:
    """With no margin as yet: see `with_margin`."""
    model, vehicle, size = environment.model, environment.vehicle_arrays, environment.scales.size
    motions = np.array(
        [(1, 0, 0), (1, 0, 0.5 / primitives.radius), (1, primitives.slides, 0)], float
    )
    trim, _ = trims.solve(motions)
    states, controls = trims.split(trim.at_rest + trim.change)
    twists = model.twists_of(states, controls)
    twists[2] *= primitives.slides
    limits = vehicle.state_limits[vehicle.state_limits[:, OTHER] >= 0]
    limits[:, [LOW, HIGH]] *= _HITCH_USED
    shortest = min(body.length for body in model.bodies)
    return Kinematics(
        parameters=vehicle.parameters,
        bodies=vehicle.bodies,
        hitch_limits=limits,
        trailers=np.array(model.headings[1:], np.int64),
        trim_states=states,
        trim_controls=np.ascontiguousarray(controls),
        trim_times=np.ascontiguousarray(np.linalg.pinv(twists.T, 1e-9)),
        step=_TOWING_STEP * shortest if primitives.tows else _LONGEST_STEP * size,
        sagitta=math.inf,
        work=np.zeros((_WORK_ROWS, model.dynamics.state_size)),
        poses=np.zeros((2, len(model.bodies), 3)),
    )


def with_margin(kinematics: Kinematics, margin: float, sagitta: float) -> Kinematics:
    """A copy for one search, whose bodies are grown by `margin` [m]."""
    bodies = kinematics.bodies.copy()
    bodies[:, RADIUS] += margin
    work, poses = kinematics.work.copy(), kinematics.poses.copy()
    return kinematics._replace(bodies=bodies, sagitta=sagitta, work=work, poses=poses)


@inlined_kernel
def copy_into(target: Floats, source: Floats) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@no_alloc_kernel
def move(
    rates: Any, kinematics: Kinematics, state: Floats, motion: Motion, is_rough: bool = False
) -> None:
    """Change a configuration by a motion. If it `is_rough`, the trailers may err a little."""
    steps = 1
    if len(kinematics.trailers):
        steps += int(norm(motion[0], motion[1]) / (kinematics.step * (_ROUGH if is_rough else 1)))
    for _ in range(steps):
        _step(rates, kinematics, state, scaled(motion, 1 / steps))


@no_alloc_kernel
def _step(rates: Any, kinematics: Kinematics, state: Floats, motion: Motion) -> None:
    """Apply a short motion: exactly to the leading link, and by the midpoint rule to trailers."""
    ahead, left, turn = motion
    if len(kinematics.trailers):
        middle, slope = kinematics.work[_MIDDLE], kinematics.work[_SLOPE]
        _trailer_turns(rates, kinematics, state, motion)
        middle[HEADING] = state[HEADING] + turn / 2
        for entry in kinematics.trailers:
            middle[entry] = state[entry] + slope[entry] / 2
        _trailer_turns(rates, kinematics, middle, motion)
        for entry in kinematics.trailers:
            state[entry] += slope[entry]
    chord = 2 * math.sin(turn / 2) / turn if turn != 0 else 1.0
    cos, sin = math.cos(state[HEADING] + turn / 2), math.sin(state[HEADING] + turn / 2)
    state[X] += chord * (ahead * cos - left * sin)
    state[Y] += chord * (ahead * sin + left * cos)
    state[HEADING] += turn


@no_alloc_kernel
def _trailer_turns(rates: Any, kinematics: Kinematics, state: Floats, motion: Motion) -> None:
    """Write to the row `_SLOPE` how far a motion would turn each trailer at its present rate."""
    probe, rate, slope = kinematics.work[_PROBE], kinematics.work[_RATE], kinematics.work[_SLOPE]
    for entry in kinematics.trailers:
        slope[entry] = 0.0
    for trim in range(len(kinematics.trim_times)):
        times = kinematics.trim_times[trim]
        time = times[0] * motion[0] + times[1] * motion[1] + times[2] * motion[2]
        if abs(time) < 1e-12:
            continue
        copy_into(probe, kinematics.trim_states[trim])
        probe[HEADING] = state[HEADING]
        for entry in kinematics.trailers:
            probe[entry] = state[entry]
        rates(probe, kinematics.trim_controls[trim], kinematics.parameters, rate)
        for entry in kinematics.trailers:
            slope[entry] += time * rate[entry]


@no_alloc_kernel
def move_while_free(
    rates: Any,
    place: Any,
    kinematics: Kinematics,
    walls: EdgeIndex,
    state: Floats,
    motion: Motion,
    bisections: int,
) -> float:
    """Move a configuration until the motion ends or is blocked. Returns the share that was done.

    So many bisections find the last step before a collision, or a limit on the hitch angles.
    """
    length, turn = norm(motion[0], motion[1]), abs(motion[TURN])
    swept = length + turn * corner_distance(kinematics.bodies[0])
    steps = 1 + int(
        max(length / kinematics.step, math.sqrt(swept * turn / (8 * kinematics.sagitta)))
    )
    place(state, kinematics.parameters, kinematics.poses[0])
    done = 0
    while done < steps and _try_step(
        rates, place, kinematics, walls, state, scaled(motion, 1 / steps)
    ):
        done += 1
    if done == steps:
        return 1.0
    share, part = done / steps, 1 / steps
    for _ in range(bisections):
        part /= 2
        if _try_step(rates, place, kinematics, walls, state, scaled(motion, part)):
            share += part
    return share


@no_alloc_kernel
def _try_step(
    rates: Any, place: Any, kinematics: Kinematics, walls: EdgeIndex, state: Floats, motion: Motion
) -> bool:
    """Make a short motion if it is free. The first `poses` are kept as those of the state."""
    trial, before, after = kinematics.work[_TRIAL], kinematics.poses[0], kinematics.poses[1]
    copy_into(trial, state)
    _step(rates, kinematics, trial, motion)
    if not within_limits(kinematics.hitch_limits, trial):
        return False
    place(trial, kinematics.parameters, after)
    for link in range(len(after)):
        if sweep_collides(walls, kinematics.bodies[link], before[link], after[link]):
            return False
    copy_into(state, trial)
    for link in range(len(after)):
        copy_into(before[link], after[link])
    return True


@no_alloc_kernel
def move_in_shares(
    rates: Any, kinematics: Kinematics, motion: Motion, shares: Floats, out: Floats
) -> None:
    """Fill `out` with the configurations at shares of a motion, from the one in its first row."""
    for i in range(1, len(shares)):
        copy_into(out[i], out[i - 1])
        move(rates, kinematics, out[i], scaled(motion, shares[i] - shares[i - 1]))
