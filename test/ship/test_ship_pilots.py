import itertools

import numpy as np
import pytest

from boards import room, small
from ptsp_planner import InputError, NoSolutionError
from ptsp_planner.core.budget import Budget
from ptsp_planner.core.workers import WorkerPool
from ptsp_planner.ship import Game, Weights, nearby_clusters, play, random_colours
from ptsp_planner.ship.distance_fields import PAPER_LAVA_COST, distance_fields_of, distance_to
from ptsp_planner.ship.sequencer import Sequencer

PILOTS = [{"iterations": 2}, {"pilot": "paper", "time_limit": 0.2}]
either_pilot = pytest.mark.parametrize("options", PILOTS, ids=["beam", "paper"])
LAVA_FIELD = room((20, 60), [(220, 60)], (":", (60, 30, 180, 90)), size=(240, 120))


def won(game, **options):
    flight = play(game, **options)
    again = game.replay(flight.actions)
    assert (flight.outcome, again.outcome, again.final) == ("won", "won", flight.final)
    return flight.final


def fields_of(game):
    with WorkerPool(1) as pool:
        return distance_fields_of(game, PAPER_LAVA_COST, Budget(), pool)


def cell(left, top, right, bottom):
    return ("@", (left - 2, top - 2, right + 2, bottom + 2)), (".", (left, top, right, bottom))


@pytest.mark.parametrize("multi", [False, True])
@pytest.mark.parametrize("kind", ["blocks", "cave", "maze"])
def test_generated_maps_are_won(kind, multi):
    for seed in range(4):
        assert won(Game(small(kind, seed, multi=multi), multi=multi), iterations=1).visited == 6


def test_a_straight_flight_takes_no_longer_than_full_thrust():
    game = Game(room((80, 110), [(80, 10), (80, 50)]))
    assert won(game, iterations=1).ticks == game.replay([3] * 200).final.ticks


def test_search_improves_the_flight_and_beats_the_papers_pilot():
    game = Game(small(waypoints=12))
    first, later = (won(game, iterations=rounds).ticks for rounds in (1, 24))
    assert later < first < won(game, pilot="paper", time_limit=0.2).ticks


@pytest.mark.parametrize("workers", [1, 3])
def test_a_seed_and_a_count_of_iterations_fix_the_route(workers):
    game = Game(small(waypoints=12))
    one, same = (play(game, iterations=7, seed=4, workers=workers) for _ in range(2))
    assert one.actions == same.actions


@either_pilot
@pytest.mark.parametrize(
    "board",
    [
        room((80, 60), [(82, 61)]),
        room((80, 60), [(82, 61), (20, 20)]),
        room((80, 60), [(20, 20), (21, 20), (20, 22)]),
        room((80, 60), [(0, 0), (159, 60)]),
        room((3, 60), [(80, 60)]),
        room((20, 60), [(140, 60)], ("@", (78, 0, 82, 54)), ("@", (78, 66, 82, 119))),
        room((20, 20), [(140, 20)], ("@", (80, 0, 80, 100))),
        room((80, 2), [(20, 30)], ("@", (0, 0, 159, 0))),
    ],
    ids=["at hand", "one at hand", "heap", "at edge", "from edge", "door", "detour", "facing wall"],
)
def test_awkward_maps_are_won(board, options):
    won(Game(board), **options)


@pytest.mark.parametrize("solver", ["branch_and_bound", "held_karp", "nrpa", "local_search"])
def test_the_papers_pilot_takes_each_solver(solver):
    game = Game(small(seed=1, waypoints=9))
    sequencer = Sequencer(game, fields_of(game))
    unimproved = sequencer.paper_order(solver="nrpa", kicks=0)
    assert (
        sequencer.paper_order(solver=solver)
        == sequencer.paper_order(solver="held_karp")
        != unimproved
    )
    won(game, pilot="paper", solver=solver, time_limit=0.2)


def test_the_papers_pilot_picks_a_solver_that_fits_many_waypoints_in_few_colours():
    board = small(waypoints=100)
    won(Game(board, colours=random_colours(board, 12)), pilot="paper", time_limit=0.2)


def test_the_papers_cost_avoids_a_turn_that_distance_alone_would_take():
    game = Game(small(waypoints=9))
    fields, at = fields_of(game), np.array(game.board.waypoints) @ [1, 1j]
    sequencer = Sequencer(game, fields)

    def areas(order):
        sides = np.diff([complex(*game.board.start), *at[list(order)]])
        return np.abs((sides[:-1].conj() * sides[1:]).imag).sum()

    shortest = sequencer._solve(sequencer._distances, np.zeros((10,) * 3), {"solver": "held_karp"})
    assert areas(sequencer.paper_order(solver="held_karp")) < areas(shortest)


def test_lava_weighs_two_and_a_half_in_the_distance_tables():
    board = room((20, 60), [(140, 60)], (":", (60, 0, 99, 119)))
    for multi, distance in ((False, 120), (True, 80 + 2.5 * 40)):
        assert distance_to(fields_of(Game(board, multi=multi)), 0, 20.0, 60.0) == distance


@either_pilot
@pytest.mark.parametrize("count", [1, 3])
def test_one_waypoint_of_each_colour_is_sought(count, options):
    board = small(waypoints=12)
    colours = random_colours(board, count)
    final = won(Game(board, colours=colours), **options)
    assert {colours[waypoint] for waypoint in final.collected} == set(range(count))
    assert final.visited <= count + 2


@either_pilot
@pytest.mark.parametrize("deal", [nearby_clusters, random_colours])
@pytest.mark.parametrize("seed", range(3))
def test_clusters_are_finished_one_by_one(seed, deal, options):
    board = small(seed=seed, waypoints=12)
    clusters = deal(board, 3)
    final = won(Game(board, clusters=clusters), **options)
    assert len(list(itertools.groupby(final.collected, clusters.__getitem__))) == 3


@either_pilot
def test_a_cluster_that_the_start_touches_comes_first(options):
    board = room((80, 60), [(84, 60), (20, 60), (76, 61), (80, 80), (150, 110)])
    assert won(Game(board, clusters=[*"aabbb"]), **options).collected[:2] == (1, 0)


def test_each_weight_lowers_its_own_objective():
    game = Game(LAVA_FIELD, multi=True)
    fast, careful, frugal = (
        won(game, iterations=6, weights=Weights(damage=damage, fuel=fuel))
        for damage, fuel in ((0, 0), (5, 0), (0, 5))
    )
    assert fast.ticks < min(careful.ticks, frugal.ticks)
    assert careful.damage <= 5 < 50 < fast.damage
    assert frugal.thrusts < 0.8 * fast.thrusts


@either_pilot
@pytest.mark.parametrize("weights", [Weights(time=0), Weights(time=0, damage=0, fuel=1)], ids=str)
def test_a_pilot_with_no_weight_on_time_still_arrives(weights, options):
    moat = room((20, 60), [(140, 60)], (":", (50, 0, 110, 119)))
    for board in (small(multi=True), moat):
        won(Game(board, multi=True), weights=weights, **options)


@either_pilot
@pytest.mark.parametrize(
    ("walls", "message"),
    [
        (cell(120, 10, 140, 30), "room:25:131: this waypoint is walled in"),
        ((*cell(120, 10, 140, 30), (".", (128, 31, 131, 33))), "room:25:131: .* wide enough"),
        (cell(10, 50, 30, 70), "room:65:21: the start is walled in"),
    ],
)
def test_what_is_walled_in_is_named_by_line_and_column(walls, message, options):
    with pytest.raises(NoSolutionError, match=message):
        play(Game(room((20, 60), [(130, 20), (80, 100)], *walls)), **options)


def test_a_walled_in_waypoint_does_no_harm_if_another_has_its_colour():
    board = room((20, 60), [(130, 20), (80, 100)], *cell(120, 10, 140, 30))
    assert won(Game(board, colours=[*"aa"]), iterations=1).collected == (1,)


def test_a_waypoint_too_far_to_reach_in_time_is_no_solution():
    with pytest.raises(NoSolutionError, match="a waypoint every 1000 ticks"):
        play(Game(room((10, 15), [(2990, 15)], size=(3000, 30))), iterations=2)


@either_pilot
def test_more_waypoints_than_memory_would_hold_are_refused(options):
    with pytest.raises(InputError, match=r"room:20:11: .* 300 waypoints, .* next of 1200"):
        play(Game(room((80, 60), [], ("C", (10, 10, 69, 29)))), **options)


def test_a_search_that_is_stopped_at_once_does_not_blame_the_map():
    polls = itertools.count()
    with pytest.raises(NoSolutionError, match="stopped early"):
        play(Game(small()), stop=lambda: next(polls) > 7)


def test_progress_tells_of_ever_better_flights_and_a_stop_keeps_the_last():
    seen = []
    game = Game(small(waypoints=12))
    flight = play(game, time_limit=600, on_progress=seen.append, stop=lambda: len(seen) > 1)
    assert seen[0].best.final.ticks > seen[1].best.final.ticks == flight.final.ticks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pilot": "papers"}, "did you mean paper"),
        ({"pilot": 3}, "pilot must be"),
        ({"pilot": type("Mine", (), {})}, r"__init__\(self, game\)"),
        ({"solver": "nrpa"}, "only for the paper's pilot"),
        ({"realtime": True, "time_limit": 1}, "not in real time"),
        ({"pilot": "paper", "iterations": 1}, "iterations are for the pilot beam"),
        ({"weights": Weights()}, "multi-objective"),
        ({"workers": 0}, "workers"),
    ],
)
def test_nonsense_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        play(Game(small()), **options)
