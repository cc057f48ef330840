"""Problems with measurement error, and those with a bottleneck or a thin wall."""

import itertools

import numpy as np
import pytest
from PIL import Image

from builders import ROOT, ptsp, write_yaml
from ptsp_planner import InputError, draw_controller, symbolic
from systems import FIELD, axis, problem_of

OFFSET = 0.03


def with_error(error):
    """States whose cells line up with the places, so that these have no room to spare."""
    return dict.fromkeys("xy", axis(0, 10, 40, 0.1) | {"measurement_error": error})


def places_missed(controller, seed):
    """In runs whose sensor is off by `OFFSET` towards each corner."""
    places = FIELD["targets"] | {"depot": FIELD["depot"]}
    rng, missed = np.random.default_rng(seed), 0
    for offset in itertools.product((-OFFSET, OFFSET), repeat=2):
        controller.reset()
        state, done = np.array(FIELD["start"]), 0
        while True:
            control = controller.control(state + offset)
            for name in controller.visited()[done:]:
                low, high = np.transpose(list(places[name].values()))
                missed += not ((low <= state) & (state <= high)).all()
            if control is None:
                break
            drift = rng.uniform(-0.1, 0.1, 2)
            state, done = state + control + drift, len(controller.visited())
    return missed


def test_no_place_is_missed_within_the_measurement_error():
    controller = symbolic.synthesize(
        problem_of("field", states=with_error(OFFSET)), look_ahead=False
    )
    assert sum(places_missed(controller, seed) for seed in range(10)) == 0
    for disturbance in ("random", "constant", "worst"):
        assert all(symbolic.simulate(controller, disturbance, runs=10))
    unaware = symbolic.synthesize(
        problem_of("field", states=with_error(0)), look_ahead=False, everywhere=True
    )
    assert sum(places_missed(unaware, seed) for seed in range(10)) > 0


def test_a_negative_measurement_error_is_refused():
    with pytest.raises(InputError, match=r"states.x.measurement_error"):
        problem_of("field", states=with_error(-0.1))


def test_the_gap_is_named_and_drawn_and_not_the_depot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    walls = [{"x": [4.9, 5], "y": [0, 5.9]}, {"x": [4.9, 5], "y": [6.1, 10]}]
    write_yaml(tmp_path / "p.yaml", FIELD | {"obstacles": walls, "states": with_error(0)})
    facts = ptsp("synthesize p.yaml --plot p.svg --json", status=1)
    assert facts["target"] in ("b", "c")
    assert facts["bottleneck"] == pytest.approx([4.95, 6], abs=0.1)
    assert "which is 0.2 wide" in facts["error"]
    assert 'id="bottleneck"' in (tmp_path / "p.svg").read_text()


def test_a_wall_thinner_than_a_pixel_is_drawn(tmp_path):
    case, pictures = ROOT / "test/cases/outdoors/thin-wall.yaml", []
    problem = symbolic.load_problem(case)
    for obstacles in problem.obstacles, problem.obstacles[1:]:
        draw_controller(problem.model_copy(update={"obstacles": obstacles}), tmp_path / "p.png")
        pictures.append(np.array(Image.open(tmp_path / "p.png").convert("L"), int))
    rows, _ = np.nonzero(pictures[1] - pictures[0] > 100)
    assert np.ptp(rows) > len(pictures[0]) / 4
