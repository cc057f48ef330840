import json
import sys
import xml.etree.ElementTree as ET

import pytest
from click.testing import CliRunner
from PIL import Image

from boards import room, small
from ptsp_planner.cli import main
from ptsp_planner.ship import load_board, load_route

PILOT = "class Dash:\n  def __init__(self, game): pass\n  def act(self, state): return 3\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    small().save("a.map")
    small(multi=True).save("lava.map")
    room((80, 110), [(80, 50)]).save("dash.map")
    room((20, 60), [(130, 20)], ("@", (100, 0, 101, 119))).save("walled.map")
    (tmp_path / "mine.py").write_text(PILOT)
    (tmp_path / "short.route").write_text("2\n3\n3\n")
    return tmp_path


def ship(line, status=0):
    result = CliRunner().invoke(main, f"ship {line}", catch_exceptions=False)
    assert result.exit_code == status, result.output
    return json.loads(result.stdout) if "--json" in line else result


def drawn(file, name):
    return ET.parse(file).find(f".//*[@id='{name}']")


def test_a_new_map_is_played_scored_drawn_and_animated():
    ship("new -o new.map --kind cave --waypoints 4 --width 200 --height 100 --plot new.png")
    assert len(load_board("new.map").waypoints) == 4
    played = ship("play new.map --iterations 2 -o new.route --plot new.svg --json")
    assert (played["outcome"], played["visited"], played["waypoints"]) == ("won", 4, 4)
    assert played["ticks"] == len(load_route("new.route")) == len(drawn("new.svg", "path"))
    assert ship("replay new.map new.route --json") == played
    words = ship("replay new.map new.route --plot new.gif").stdout
    assert words == f"won: 4/4 waypoints in {played['ticks']} ticks\n"
    with Image.open("new.gif") as film:
        assert film.n_frames >= played["ticks"] // 6


@pytest.mark.parametrize("rules", ["--colours 2", "--colours a,b,a,b,a,b", "--clusters 2"])
def test_a_route_wins_by_the_rules_that_it_was_made_for(rules):
    played = ship(f"play a.map {rules} --iterations 1 -o a.route --json")
    assert ship(f"replay a.map a.route {rules} --json") == played
    assert (played["visited"] < 6) == ("colours" in rules)


def test_an_archive_is_saved_plotted_and_picked_from():
    played = ship("play lava.map --multi --iterations 1 --pareto f.json --plot f.svg --json")
    assert len(drawn("f.svg", "archive").findall(".//{*}g")) == len(played["pareto"]) > 1
    frugal = ship("replay lava.map f.json --multi --weights 0,0,1 -o frugal.route --json")
    assert frugal["thrusts"] == min(score["thrusts"] for score in played["pareto"])
    assert ship("replay lava.map frugal.route --multi --json")["ticks"] == frugal["ticks"]


def test_a_users_pilot_comes_from_a_file_and_may_print_and_import_its_neighbours(
    folder, monkeypatch
):
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry not in ("", ".")])
    (folder / "loud.py").write_text("from mine import Dash\nprint('ready')\n")
    assert ship("play dash.map --pilot loud.py:Dash --json")["thrusts"] > 50


def test_a_route_that_does_not_win_exits_with_1():
    assert ship("replay a.map short.route", 1).stdout == "unfinished: 0/6 waypoints in 2 ticks\n"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("play walled.map", 1, "walled.map:25:131: this waypoint is walled in"),
        ("play short.route", 2, "short.route:1:1: expected 'type octile'"),
        ("play a.map --plot a.bmp", 2, "must end in .png, .svg or .gif"),
        ("play a.map --pareto a.map", 2, "already uses that file"),
        ("play a.map --colours many", 2, "should be a count"),
        ("play a.map --pilot mine.py", 2, "name its class too"),
        ("play a.map --pilot mine.py:Dosh", 2, "defines no class Dosh"),
        ("play lava.map --multi --weights 1,2", 2, "three numbers"),
        ("play lava.map --multi --weights 0,0,0", 2, "--weights 0,0,0: at least one weight"),
        ("play lava.map --multi --pareto f.json --realtime", 2, "--pareto cannot be used"),
        ("replay a.map short.route --weights 1,0,0", 2, "this is one route"),
        ("fly a.map --speed 0", 2, "--speed"),
    ],
)
def test_a_failure_gets_one_message_and_writes_nothing(folder, line, status, message):
    before = set(folder.iterdir())
    assert message in ship(f"{line} -o out.route --json", status)["error"]
    assert set(folder.iterdir()) == before


@pytest.fixture
def keyboard(monkeypatch):
    """Posts real events to a window that nobody sees, each list before one tick."""
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    import pygame

    def press(*ticks):
        script, get = list(ticks), pygame.event.get

        def events():
            for word in script.pop(0).split() if script else ():
                kind = pygame.KEYDOWN if word[0] == "+" else pygame.KEYUP
                pygame.event.post(pygame.event.Event(kind, key=getattr(pygame, f"K_{word[1:]}")))
            return get()

        monkeypatch.setattr(pygame.event, "get", events)

    return press


def test_the_arrow_keys_fly_and_the_route_is_saved(keyboard):
    keyboard("", "+LEFT", "+UP", "-LEFT", "+RIGHT", "-UP", "-RIGHT", "+ESCAPE")
    ship("fly a.map -o mine.route --speed 1000", 1)
    assert load_route("mine.route") == (1, 4, 3, 5, 2, 0)


def test_flying_ends_with_the_last_waypoint(keyboard):
    keyboard("+UP")
    flown = ship("fly dash.map -o mine.route --speed 1000 --json")
    assert ship("replay dash.map mine.route --json") == flown


def test_flying_without_pygame_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygame", None)
    assert "ptsp-planner[fly]" in ship("fly a.map -o mine.route", 2).stderr
