"""`solve_tour` with windows, precedence and prizes, and TSPLIB's SOP."""

import itertools

import numpy as np
import pytest

from builders import ptsp
from ptsp_planner import InfeasibleError, InputError, NoSolutionError, load_tsplib, solve_tour
from samples import SAMPLES

LINE = np.abs(np.subtract.outer(*[[0.0, 1, 2, 3]] * 2))


def test_a_tour_waits_for_windows_and_dwells():
    windows = [None, (10, None), None, (0, 4)]
    tour = solve_tour(LINE, windows=windows, dwells=[0, 1, 0, 2], after=[(), (), [3], ()])
    assert (tour.order, tour.cost, tour.starts) == ((0, 3, 2, 1), 6, (0, 3, 6, 10))


def test_prizes_come_before_the_cost():
    tour = solve_tour(LINE, prizes=[None, 1, 1, 5], dwells=[0, 1, 1, 1], max_duration=7)
    assert (tour.order, tour.prize) == ((0, 3), 5)
    assert solve_tour(LINE, prizes=[0, 1, 1, 5], times=2 * LINE, max_duration=9).prize == 2


@pytest.mark.parametrize("seed", range(10))
def test_precedence_on_asymmetric_costs_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    costs = rng.uniform(0, 100, (7, 7))
    after = [[j for j in range(i) if rng.random() < 0.2] for i in range(7)]
    orders = (
        order
        for order in itertools.permutations(range(7))
        if all(set(after[node]) <= set(order[:place]) for place, node in enumerate(order))
    )
    best = min(costs[order[:-1], order[1:]].sum() for order in orders)
    assert solve_tour(costs, closed=False, after=after, seed=seed).cost == pytest.approx(best)


def test_a_conflict_is_explained_and_a_failed_search_says_what_it_broke():
    with pytest.raises(
        InfeasibleError, match="windows of node 1, 3 to 3 s, and of node 3"
    ) as error:
        solve_tour(LINE, windows=[None, (3, 3), None, (3, 4)])
    assert error.value.goals == (1, 3)
    with pytest.raises(NoSolutionError, match=r"though one may exist.*takes 1 s more") as error:
        solve_tour(LINE, windows=[None, (5, 5), (0, 2), (5, 9)], max_duration=9)
    assert not isinstance(error.value, InfeasibleError)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"after": [(), [2], [1], ()]}, "cycle: 1 after 2 after 1"),
        ({"after": [[1], (), (), ()]}, "node 0 is the start"),
        ({"windows": [None, (5, 1), None, None]}, r"windows\[1\] must be"),
        ({"prizes": [1, 2]}, "prizes"),
        ({"dwells": [0, -1, 0, 0]}, r"dwells\[1\]"),
        ({"max_duration": 5, "solver": "held_karp"}, "need the solver auto"),
    ],
)
def test_side_constraints_that_make_no_sense_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        solve_tour(LINE, **options)


def test_a_sequential_ordering_problem_is_read_and_solved(tmp_path):
    SAMPLES["sop"].result(tmp_path)
    assert load_tsplib(tmp_path / "a.sop").after == ((), (0, 2), (0,), (0, 1, 2))
    found = ptsp(f"tour {tmp_path / 'a.sop'} --json")
    assert (found["order"], found["cost"]) == ([0, 2, 1, 3], 17)
