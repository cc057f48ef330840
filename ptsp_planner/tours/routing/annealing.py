"""Simulated annealing over rounds of ruin and recreate."""

import math
from typing import NamedTuple

from ptsp_planner.core.arrays import Floats, Ints
from ptsp_planner.core.jit import no_alloc_kernel
from ptsp_planner.tours.routing.arrays import NONE, RoutingArrays
from ptsp_planner.tours.routing.charging import vary_chargers
from ptsp_planner.tours.routing.exchange import exchange_segments
from ptsp_planner.tours.routing.insertion import InsertionWeights
from ptsp_planner.tours.routing.recreate import recreate
from ptsp_planner.tours.routing.routes import Routes, copy_route
from ptsp_planner.tours.routing.ruin import relink, remove_strings, update_changed
from ptsp_planner.tours.routing.trial import (
    BARRED,
    FINISH,
    LACKING,
    LATE,
    LEG_COST,
    OVERLOAD,
    PRIZE,
    TOLERANCE,
    Trial,
    below,
    forget,
    uniform,
    update,
)

# The entries of a rank, in which less is better, and then the makespan [s].
VIOLATION, LOST_PRIZE, OBJECTIVE, SUMMED_TIME, MAKESPAN = range(5)
PENALTIES = 3  # Those on `LATE`, `OVERLOAD` and `LACKING`.

_MEAN_WEIGHT = 0.5  # In a fleet, what the mean time counts for in annealing, beside the makespan.
_OVERTIME_SHARE = 0.75  # In a fleet, the share of a delay that counts only over a limit.
_TIE = 1e-11  # Entries of a rank that differ by less than this share are equal.
_RELINK_CHANCE, _ONLY_RELINK_CHANCE, _CHARGER_CHANCE = 0.3, 0.5, 0.3
_EXCHANGE_CHANCE = 0.1
_BLINK, _CARELESS_BLINK, _CARELESS_CHANCE = 0.01, 0.4, 0.1


class Annealing(NamedTuple):
    """The state of a search. Between calls, the `trial` is the same as the `current` routes.

    Attributes:
        best, rank: The best routes so far, and their rank.
        units: For each kind of violation, how much a unit of it counts in a rank.
        penalties: The same for the energy. The caller adapts them.
        broken: For each kind, the rounds after which the current routes have had that violation.
        spare, tasks, keys, trial_rank: Scratch space.
    """

    trial: Trial
    current: Routes
    best: Routes
    rank: Floats
    units: Floats
    penalties: Floats
    broken: Ints
    spare: Routes
    tasks: Ints
    keys: Floats
    trial_rank: Floats


@no_alloc_kernel
def anneal(
    problem: RoutingArrays,
    state: Annealing,
    rounds: int,
    temperature: float,
    time_weight: float,
    prize_weight: float,
) -> bool:
    """Run so many rounds, or with 0 only complete the trial. Returns whether the best changed."""
    trial, improved = state.trial, False
    energy = _measure(problem, state, time_weight, prize_weight) if rounds else math.inf
    for _ in range(max(rounds, 1)):
        if rounds:
            _ruin(problem, trial, time_weight)
        update_changed(problem, trial)
        weights = _weights(state, time_weight)
        recreate(problem, trial, weights, state.spare, state.tasks, state.keys)
        if problem.only_legs_count and uniform(trial) < _EXCHANGE_CHANCE:
            _exchange(problem, trial, temperature, time_weight)
        trial_energy = _measure(problem, state, time_weight, prize_weight)
        improved |= _keep_if_best(state)
        if trial_energy <= energy - temperature * math.log(1 - uniform(trial)):
            energy = trial_energy
            _accept(state)
        else:
            _reject(problem, state)
        for kind in range(PENALTIES):
            state.broken[kind] += _sum(trial.totals, kind) > TOLERANCE
    return improved


@no_alloc_kernel
def _ruin(problem: RoutingArrays, trial: Trial, time_weight: float) -> None:
    nodes = problem.members.items
    if len(problem.chargers) and uniform(trial) < _CHARGER_CHANCE:
        vary_chargers(problem, trial, below(trial, len(trial.changed)))
    if len(nodes) == 0:
        return
    centre = nodes[below(trial, len(nodes))]
    if uniform(trial) < _RELINK_CHANCE:
        relink(problem, trial, centre, time_weight)
        if uniform(trial) < _ONLY_RELINK_CHANCE:
            return
    remove_strings(problem, trial, centre)


@no_alloc_kernel
def _exchange(problem: RoutingArrays, trial: Trial, temperature: float, time_weight: float) -> None:
    for vehicle in range(len(trial.changed)):
        if trial.changed[vehicle]:
            exchange_segments(problem, trial, vehicle, temperature, time_weight)
            update(problem, trial, vehicle)


@no_alloc_kernel
def _weights(state: Annealing, time_weight: float) -> InsertionWeights:
    """Those of one round. A fleet aims below its best makespan, most often by a little."""
    trial, (late, overload, lacking) = state.trial, state.penalties
    overtime = _OVERTIME_SHARE * time_weight if len(trial.changed) > 1 else 0.0
    limit = state.rank[MAKESPAN] * (1 - uniform(trial) ** 6)
    blink = _CARELESS_BLINK if uniform(trial) < _CARELESS_CHANCE else _BLINK
    return InsertionWeights(late, overload, lacking, time_weight - overtime, overtime, limit, blink)


@no_alloc_kernel
def _sum(totals: Floats, column: int) -> float:
    total = 0.0
    for vehicle in range(len(totals)):
        total += totals[vehicle, column]
    return total


@no_alloc_kernel
def _measure(
    problem: RoutingArrays, state: Annealing, time_weight: float, prize_weight: float
) -> float:
    """Set the trial's rank, and return its energy."""
    totals, rank, missing, makespan = state.trial.totals, state.trial_rank, 0, 0.0
    for task in range(len(problem.is_optional)):
        missing += state.trial.served[task] == NONE and not problem.is_optional[task]
    for vehicle in range(len(totals)):
        makespan = max(makespan, totals[vehicle, FINISH])
    rank[VIOLATION] = problem.forbidden * (missing + _sum(totals, BARRED))
    rank[LOST_PRIZE], rank[MAKESPAN] = -_sum(totals, PRIZE), makespan
    rank[OBJECTIVE] = _sum(totals, LEG_COST) + time_weight * makespan
    rank[SUMMED_TIME] = _sum(totals, FINISH)
    energy = rank[OBJECTIVE] + prize_weight * rank[LOST_PRIZE] + rank[VIOLATION]
    for kind in (LATE, OVERLOAD, LACKING):
        amount = _sum(totals, kind)
        if amount > TOLERANCE:
            rank[VIOLATION] += state.units[kind] * amount
            energy += state.penalties[kind] * amount
    if len(totals) > 1:
        energy += _MEAN_WEIGHT * time_weight * rank[SUMMED_TIME] / len(totals)
    return energy


@no_alloc_kernel
def _keep_if_best(state: Annealing) -> bool:
    for entry in range(MAKESPAN):
        new, old = state.trial_rank[entry], state.rank[entry]
        if new > old + _TIE * abs(new):
            return False
        if new < old - _TIE * abs(new):
            for vehicle in range(len(state.best.sizes)):
                copy_route(state.trial.routes, state.best, vehicle)
            for other in range(len(state.rank)):
                state.rank[other] = state.trial_rank[other]
            return True
    return False


@no_alloc_kernel
def _accept(state: Annealing) -> None:
    changed = state.trial.changed
    for vehicle in range(len(changed)):
        if changed[vehicle]:
            copy_route(state.trial.routes, state.current, vehicle)
            changed[vehicle] = False


@no_alloc_kernel
def _reject(problem: RoutingArrays, state: Annealing) -> None:
    trial = state.trial
    for vehicle in range(len(trial.changed)):
        if trial.changed[vehicle]:
            forget(problem, trial, vehicle)
    for vehicle in range(len(trial.changed)):
        if trial.changed[vehicle]:
            copy_route(state.current, trial.routes, vehicle)
            update(problem, trial, vehicle)
            trial.changed[vehicle] = False
