"""The one call that plays the game."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ptsp_planner.core.arguments import (
    require_choice,
    require_count,
    require_kind,
    require_seed_and_workers,
)
from ptsp_planner.core.budget import Budget, BudgetExhaustedError, OnProgress, Progress, Stop
from ptsp_planner.core.errors import InputError, NoSolutionError
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.ship.beam_pilot import BeamPilot
from ptsp_planner.ship.distance_fields import PAPER_LAVA_COST, distance_fields_of
from ptsp_planner.ship.flight import Flight, State
from ptsp_planner.ship.game import Game
from ptsp_planner.ship.live import NO_CLOCK, Clock, Pilot, play_live, time_to_start
from ptsp_planner.ship.macro_pilot import MacroPilot
from ptsp_planner.ship.search import OrderSearch
from ptsp_planner.ship.sequencer import Sequencer
from ptsp_planner.ship.weights import TIME_ONLY, Weights, lava_cost
from ptsp_planner.tours.solve import SOLVERS

PILOTS = ("beam", "paper")
# With no limit given, the search takes the first [s], or up to the second until a flight wins.
DEFAULT_TIME, _MAX_DEFAULT_TIME = 3.0, 60.0
# Of the clock's limits, our pilots use only these shares, so that a busy machine does no harm.
_START_SHARE, _ACTION_SHARE = 0.8, 0.15
_ORDERING_SHARE = 0.4  # Of the paper's pilot's time, where no clock divides it.
_MAX_HELD_KARP_STEPS = 50_000_000


def play(
    game: Game,
    *,
    pilot: str | Callable[[Game], Pilot] = "beam",
    realtime: bool | Clock = False,
    time_limit: float | None = None,
    iterations: int | None = None,
    weights: Weights | None = None,
    solver: str = "auto",
    seed: int = 0,
    workers: int = 1,
    stop: Stop | None = None,
    on_progress: OnProgress | None = None,
) -> Flight:
    """Fly the ship through a game.

    Our pilot, planning ahead, returns only a flight that wins. In real time, and with any other
    pilot, the flight is whatever happened, so look at its `outcome`.

    Args:
        game: The board and the rules.
        pilot: `beam`, which is ours; `paper`; or your own class, as `Pilot` describes.
        realtime: Play against the competition's clock, or another `Clock`.
        time_limit: How long to plan [s]. By default 3 s, or up to 60 s until a flight wins.
        iterations: For `beam`: plan for this many rounds, which is repeatable.
        weights: For the multi-objective game.
        solver: For `paper`: what orders the waypoints, as in `solve_tour`. `auto` takes
            `held_karp` where that is quick, as for 14 waypoints, and else `nrpa`.
        seed: Fixes every random choice.
        workers: How many cores to use.
        stop: Polled often; True ends the search, or the game in real time.
        on_progress: Called with each better flight, or for each waypoint as it is collected.

    Raises:
        InputError: An argument makes no sense.
        NoSolutionError: A waypoint is walled in, or no winning flight was found in time.
    """
    budget, weights = Budget(time_limit, stop), checked_weights(game, weights)
    require_seed_and_workers(seed, workers)
    _require_compatible(pilot, realtime, time_limit, iterations, solver)
    clock = Clock() if realtime is True else realtime or NO_CLOCK
    with WorkerPool(workers) as pool:
        if not isinstance(pilot, str):
            return play_live(game, pilot, clock, budget, on_progress)
        if pilot == "beam" and not realtime:
            return plan_ahead(game, weights, iterations, seed, budget, pool, on_progress)
        make = _beam_pilot if pilot == "beam" else partial(_paper_pilot, solver=solver)
        make_pilot = partial(
            make, weights=weights, seed=seed, clock=clock, total_budget=budget, pool=pool
        )
        # Without a clock, a stop only hurries the paper's pilot, so that there is a whole route.
        return play_live(game, make_pilot, clock, budget if realtime else Budget(), on_progress)


def checked_weights(game: Game, weights: Weights | None) -> Weights:
    require_kind("game", game, Game)
    if weights is None:
        return Weights() if game.multi else TIME_ONLY
    require_kind("weights", weights, Weights)
    if not game.multi:
        raise InputError("weights are for the multi-objective game (--multi)")
    return weights


def plan_ahead(
    game: Game,
    weights: Weights,
    iterations: int | None,
    seed: int,
    budget: Budget,
    pool: WorkerPool,
    on_progress: OnProgress | None,
    on_flight: Callable[[Flight], object] = lambda _: None,
) -> Flight:
    """The best flight that our search finds. Every winning one goes to `on_flight`."""
    try:
        fields = distance_fields_of(game, lava_cost(weights), budget, pool)
    except BudgetExhaustedError:
        raise NoSolutionError(f"{game.board.name}: the search ended before it began") from None
    search = OrderSearch(game, fields, weights, seed, budget, pool)
    while not budget.spent() and not _has_done_enough(search, iterations, budget):
        best = search.best
        search.round(on_flight)
        if on_progress is not None and search.best is not None and search.best is not best:
            done = game.progress(search.best.final)
            on_progress(Progress("improving", budget.elapsed, *done, search.best))
    if search.best is None:
        rule = f"the ship must reach a waypoint every {game.start.ticks_left} ticks"
        cause = "the search was stopped early" if budget.spent() and search.rounds < 3 else rule
        raise NoSolutionError(
            f"{game.board.name}: no winning flight was found in {budget.elapsed:.3g} s; {cause}"
        )
    return search.best


def _has_done_enough(search: OrderSearch, iterations: int | None, budget: Budget) -> bool:
    if iterations is not None:
        return search.rounds >= iterations
    default_time = _MAX_DEFAULT_TIME if search.best is None else DEFAULT_TIME
    return budget.time_limit == math.inf and budget.elapsed >= default_time


def _require_compatible(
    pilot: object, realtime: object, time_limit: float | None, iterations: int | None, solver: str
) -> None:
    require_kind("realtime", realtime, bool, Clock)
    require_choice("solver", solver, SOLVERS)
    if isinstance(pilot, str):
        require_choice("pilot", pilot, PILOTS)
    elif not _takes_one_argument(pilot):
        raise InputError("pilot must be a name, or a class with __init__(self, game)")
    if solver != "auto" and pilot != "paper":
        raise InputError("a solver can be chosen only for the paper's pilot (--pilot paper)")
    if time_limit is not None and (realtime or pilot not in PILOTS):
        raise InputError("a time limit is for the pilots beam and paper, and not in real time")
    if iterations is not None:
        require_count("iterations", iterations, 1)
        if realtime or pilot != "beam":
            raise InputError("iterations are for the pilot beam, and not in real time")


def _takes_one_argument(maker: Any) -> bool:
    try:
        inspect.signature(maker).bind(None)
    except TypeError:
        return False
    except ValueError:  # A compiled class may not say.
        pass
    return True


def _beam_pilot(
    game: Game, weights: Weights, seed: int, clock: Clock, total_budget: Budget, pool: WorkerPool
) -> Pilot:
    start = Budget(_START_SHARE * time_to_start(game, clock), total_budget.cancelled)
    return BeamPilot(game, weights, seed, start, pool, _ACTION_SHARE * clock.action)


def _paper_pilot(
    game: Game,
    weights: Weights,
    seed: int,
    clock: Clock,
    total_budget: Budget,
    pool: WorkerPool,
    solver: str,
) -> Pilot:
    total = total_budget.time_limit if total_budget.time_limit < math.inf else DEFAULT_TIME
    on_clock = _START_SHARE * time_to_start(game, clock)
    start = Budget(
        _ORDERING_SHARE * total if clock is NO_CLOCK else on_clock, total_budget.cancelled
    )
    fields = distance_fields_of(game, PAPER_LAVA_COST, Budget(), pool)
    if solver == "auto":
        steps = 2 ** game.progress(game.start)[1] * len(game.board.waypoints) ** 3
        solver = "held_karp" if steps <= _MAX_HELD_KARP_STEPS else "nrpa"
    sequencer = Sequencer(game, fields)
    order = sequencer.paper_order(solver=solver, seed=seed, kicks=2**62, stop=start.spent)
    ticks = sequencer.estimated_ticks(order)

    def budget_for(state: State) -> Budget:
        if clock is not NO_CLOCK:
            return Budget(_ACTION_SHARE * clock.action)
        share = (total - total_budget.elapsed) / max(ticks - state.ticks, ticks / 10)
        return Budget(max(share, 1e-9), total_budget.cancelled)

    return MacroPilot(game, fields, order, weights, seed, budget_for)
