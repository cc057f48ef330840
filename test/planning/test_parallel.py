import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

from builders import dask_client, discs, field, improved, scattered
from ptsp_planner import InputError, UnfinishedError, UnreachableError, plan_batch
from ptsp_planner.environment import site
from ptsp_planner.planning.trajopt.sliding_window import TrajectoryOptimiser

MISSIONS = [field(discs((15, 3), (4, 9), (17, 10))), field(discs((50, 3))), scattered(1, "amr")[0]]


def digest(executor):
    outcomes = plan_batch(MISSIONS, seeds=[4, 5], executor=executor, iterations=150)
    assert [type(outcome) for outcome in outcomes[1]] == [UnreachableError] * 2
    assert outcomes[1][0].goals == (0,)
    return [(plan.seed, plan.states.tolist()) for plan in outcomes[0] + outcomes[2]]


@pytest.fixture(scope="module")
def expected():
    return digest(None)


def test_a_batch_gives_what_single_calls_do(expected):
    assert expected[1] == (5, improved(MISSIONS[0], 5, 150)[0].states.tolist())


def test_a_batch_on_threads(expected):
    with ThreadPoolExecutor(2) as pool:
        assert digest(pool) == expected


def test_a_batch_on_processes(expected):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert digest(pool) == expected
        ((unfinished,),) = plan_batch(MISSIONS[:1], executor=pool, iterations=0)
    assert isinstance(unfinished, UnfinishedError)
    assert unfinished.goals == (0, 1, 2)


@pytest.mark.slow
def test_a_batch_on_a_local_dask_cluster(expected):
    with dask_client() as client:
        assert digest(client.get_executor()) == expected


def test_plans_on_two_threads_prepare_their_worlds_at_the_same_time(monkeypatch):
    meeting, trace = threading.Barrier(2, timeout=60), site.free_space

    def together(world):
        meeting.wait()
        return trace(world)

    monkeypatch.setattr(site, "free_space", together)
    with ThreadPoolExecutor(2) as pool:
        (plans,) = plan_batch(MISSIONS[:1], seeds=[0, 1], executor=pool, first=True)
    assert [plan.status for plan in plans] == ["solved", "solved"]


def test_bad_input_ends_a_batch():
    with pytest.raises(InputError, match="each mission"):
        plan_batch(["mission.yaml"])
    with pytest.raises(InputError, match="a list of seeds"):
        plan_batch(MISSIONS, seed=1)
    with pytest.raises(InputError, match="unknown solver"):
        plan_batch(MISSIONS, solver="lkh")


def test_workers_optimise_side_by_side_and_give_the_same_plan(monkeypatch):
    mission, _ = scattered(3, "car")
    alone, _ = improved(mission, iterations=1200)
    threads, optimise = set(), TrajectoryOptimiser.optimise

    def watched(*arguments):
        threads.add(threading.get_ident())
        return optimise(*arguments)

    monkeypatch.setattr(TrajectoryOptimiser, "optimise", watched)
    assert improved(mission, iterations=1200, workers=2)[0].states.tolist() == alone.states.tolist()
    assert len(threads) == 2
