"""The HTML replay, in a real browser."""

import io
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from builders import FREE, OCCUPIED, field, solved, write_map, write_mask, zoned
from fleets import ahead, drive, giving_way, together
from ptsp_planner import draw, load_mission, load_plan
from samples import STORED

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = "</script><img src=x onerror=alert(1)>$script<!--"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason="there is no chromium on the PATH"),
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a page, which must raise no error and load nothing else."""
    page, errors, path = browser.new_page(), [], tmp_path / "plan.html"
    for event in ("pageerror", "console", "dialog"):
        page.on(event, lambda happening: errors.append(happening))
    page.on("request", lambda r: r.url.startswith((path.as_uri(), "data:")) or errors.append(r))

    def opened(mission, result):
        draw(mission, result, path)
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert errors == []


@pytest.fixture(scope="module")
def tour():
    mission = field([{"at": (17, 9), "name": HOSTILE}, {"at": (9, 2), "name": "門"}])
    return mission, solved(mission)


def scrub(page, time):
    page.eval_on_selector("#scrub", f"e => {{ e.value = {time}; e.oninput({{target: e}}) }}")


def middle_of(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def place_at(page, pixel):
    """What the page says is under the pointer [m]."""
    page.mouse.move(*pixel)
    return [float(part.split()[1]) for part in page.inner_text("#pointer").split(", ")]


def test_scrubbing_moves_the_vehicle_the_charts_and_the_goals(show, tour):
    (mission, result), page = tour, show(*tour)
    step = result.visits[0] + 30
    scrub(page, step * result.dt)
    x, y, heading, speed, steering = result.states[step]
    ahead = mission.vehicle.wheelbase / 2
    centre = (x + ahead * np.cos(heading), y + ahead * np.sin(heading))
    assert place_at(page, middle_of(page, ".body rect")) == pytest.approx(centre, abs=0.05)
    readings = [float(page.inner_text(f"#{chart} output")) for chart in ("speed", "steering")]
    assert readings == pytest.approx([speed, steering], abs=0.006)
    assert page.locator(".pin.done").all_text_contents() == ["1 門"]
    page.locator("#speed svg").click()
    assert float(page.input_value("#scrub")) == pytest.approx(result.duration / 2, rel=0.01)


def test_it_plays_pauses_and_stops_at_the_end(show, tour):
    page, duration = show(*tour), tour[1].duration
    page.click("#play")
    expect(page.locator("#clock")).not_to_have_text(f"0.0 / {duration:.1f} s")
    page.click("#play")
    paused = page.input_value("#scrub")
    page.wait_for_timeout(200)
    assert page.input_value("#scrub") == paused
    page.select_option("#rate", "100")
    page.click("#play")
    expect(page.locator("#clock")).to_have_text(f"{duration:.1f} / {duration:.1f} s")
    expect(page.locator("#play")).to_have_text("Play")


def test_the_wheel_zooms_about_the_pointer_and_dragging_pans(show, tour):
    page = show(*tour)
    body = page.locator(".body rect")
    place, width = place_at(page, (300, 200)), body.bounding_box()["width"]
    page.mouse.wheel(0, -500)
    page.wait_for_timeout(200)
    assert body.bounding_box()["width"] > 2 * width
    assert place_at(page, (300, 200)) == pytest.approx(place, abs=0.02)
    page.mouse.down()
    page.mouse.move(400, 260)
    page.mouse.up()
    assert place_at(page, (400, 260)) == pytest.approx(place, abs=0.02)
    page.click("#fit")
    assert place_at(page, (300, 200)) == pytest.approx(place, abs=0.02)


def test_names_stay_text(show, tour):
    page = show(*tour)
    assert page.locator("#visits span").all_text_contents() == ["1 門", f"2 {HOSTILE}"]
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_a_turned_map_far_from_the_origin_is_where_its_cells_are(show, tmp_path):
    path = write_map(
        tmp_path, [[OCCUPIED, FREE], [FREE, FREE]], resolution=4, origin=[5e5, 5e6, np.pi / 2]
    )
    page = show(field([], world={"map": path}, start={"at": (5e5 - 2, 5e6 + 2)}), None)
    expect(page.locator("#play")).to_be_hidden()
    (x, y), shot = middle_of(page, "#map"), Image.open(io.BytesIO(page.screenshot()))
    quarters = [(x + across, y + down) for across in (-40, 40) for down in (-40, 40)]
    (dark,) = (pixel for pixel in quarters if shot.getpixel(pixel)[0] < 128)
    assert (np.subtract(place_at(page, dark), (5e5 - 4, 5e6 + 4)) < 0).all()


def test_a_fleet_gets_a_chart_for_each_kind_of_steering(show):
    page = show(load_mission(STORED / "fleet_v1.yaml"), load_plan(STORED / "fleet_plan_v1.json"))
    lines = [
        page.locator(f"#{name} polyline").count() for name in ("speed", "steering", "turn_rate")
    ]
    assert (lines, page.locator(".body").count()) == ([2, 1, 1], 2)


def test_a_footprint_has_its_shape_and_a_thin_outline(show):
    vehicle = {"preset": "amr", "footprint": [(2, 0), (0, 0.5), (0, -0.5)]}
    body = show(field([], vehicle=vehicle), None).locator(".body polygon")
    box = body.bounding_box()
    assert box["width"] / box["height"] == pytest.approx(2, rel=0.1)
    assert body.evaluate("e => getComputedStyle(e).vectorEffect") == "non-scaling-stroke"


def test_the_rules_are_shown_and_charted(show, tmp_path):
    zones = (
        {"box": (8, 0, 12, 12), "max_speed": 0.4, "name": HOSTILE},
        {"box": (14, 0, 16, 5), "direction": 0},
    )
    mission = zoned(
        [{"at": (18, 2)}],
        *zones,
        masks={"speed_mask": write_mask(tmp_path, "speed", ((2, 8, 4, 10), 70))},
        vehicle={"preset": "amr", "max_lateral_accel": 0.5},
        start={"at": (2, 2), "heading": 0.5},
    )
    result = solved(mission)
    page = show(mission, result)
    assert [page.locator(f"#map .{kind}").count() for kind in ("zone", "arrows", "mask")] == [
        2,
        1,
        1,
    ]
    assert page.locator(".label").all_text_contents() == [f"{HOSTILE}, 0.4 m/s"]
    assert page.inner_text("#legend") == "speed mask: 30% of max_speed"
    limits = page.get_attribute("#speed .limit", "d").split()
    assert {point.split(",")[1] for point in limits} == {"-1.2", "-0.4"}
    assert page.locator("#lateral_accel .limit").count() == 2
    step = int(np.abs(result.states[:, 3] * result.states[:, 4]).argmax())
    scrub(page, step * result.dt)
    _, y, heading, speed, turn_rate = result.states[step]
    gap = min(
        result.states[step, 0] - 0.4 * np.cos(heading) - 0.25 * abs(np.sin(heading)),
        y - 0.4 * abs(np.sin(heading)) - 0.25 * np.cos(heading),
    )
    readings = [
        float(page.inner_text(f"#{chart} output")) for chart in ("clearance", "lateral_accel")
    ]
    assert readings == pytest.approx([gap, speed * turn_rate], abs=0.006)


def test_the_whole_route_is_plain_to_see_before_it_plays(show, tour):
    page = show(*tour)
    assert len(page.get_attribute(".route", "points").split()) == len(tour[1].states)
    assert page.locator(".route").evaluate("e => getComputedStyle(e).opacity") == "1"
    assert page.locator(".arrowhead").count() >= 5


def test_a_job_has_a_timeline_and_a_battery(show):
    goals = [{"at": (9, 2), "name": HOSTILE, "dwell": 2, "window": (20, 30)}]
    battery, charger = {"capacity": 9, "charge": 5, "per_metre": 1}, {"at": (5, 2), "rate": 1}
    page = show(mission := field(goals, battery=battery, chargers=[charger]), solved(mission))
    for kind in ("window", "dwell", "charging"):
        expect(page.locator(f"#timeline path.{kind}")).to_have_count(1)
    expect(page.locator("#charge output")).to_have_text("5.00")
    page.locator("#visits button").click()
    expect(page.locator("#timeline output")).to_have_text(
        f"{HOSTILE}: 20.0 to 22.0 s, slack 10.0 s"
    )


def test_a_fleet_has_a_row_for_each_vehicle_with_its_waits(show):
    page = show(*giving_way([HOSTILE, "b", "c"], time=100))
    assert page.locator("#activities button").all_text_contents() == [HOSTILE, "b", "c"]
    waits = page.locator("#activities p .wait").all_text_contents()
    assert waits == [HOSTILE, "cart", "the window of z"]
    assert page.locator("#activities p .charging").all_text_contents() == ["dock"]
    page.locator("#activities button").nth(1).click()
    scrub(page, 4)
    expect(page.locator("#activities output")).to_have_text(f"b: waits 1.5 s for {HOSTILE}")
    assert place_at(page, middle_of(page, ".wait.now circle")) == pytest.approx((0, -2), abs=0.3)
    assert place_at(page, middle_of(page, ".obstacle")) == pytest.approx((3, 8.5), abs=0.3)
    scrub(page, 10)
    expect(page.locator(".obstacle")).to_be_hidden()


def test_a_large_fleet_charts_only_the_chosen_vehicle(show):
    fleet, _, plan = together(*(drive((0, y, 0), ahead(2 + y % 2)) for y in range(-12, 12)))
    page = show(fleet, plan)
    page.locator("#activities button").last.click()
    scrub(page, 3)
    assert page.locator("#speed output").all_text_contents() == ["x: 1.00"]
    assert page.locator(".route:not(.faint)").count() == 1
    assert page.locator("#map").bounding_box()["height"] >= 240
