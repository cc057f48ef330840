"""A small file of each text format, and a reader that gives something to compare."""

from collections.abc import Callable
from typing import NamedTuple

from builders import CART, FREE, OCCUPIED, ROOT, write_map
from ptsp_planner import Datum, load_goals, load_mission, load_nav2_vehicle, load_plan, load_tsplib
from ptsp_planner.bullet.urdf import read_urdf
from ptsp_planner.dubins import Targets, load_targets
from ptsp_planner.dubins.no_fly import with_no_fly
from ptsp_planner.ship import Game, load_archive, load_board, load_route
from ptsp_planner.symbolic import load_problem
from ptsp_planner.vehicles.wheeled import Urdf
from ptsp_planner.world.features import read_features
from ptsp_planner.world.occupancy import read_map, read_mask

STORED = ROOT / "test/stored"
DATUM = Datum(latitude=52, longitude=0)


class Sample(NamedTuple):
    name: str
    text: str
    read: Callable

    def result(self, folder, data=None):
        """Of reading the sample, or other text or bytes in its place."""
        data = self.text if data is None else data
        (folder / self.name).write_bytes(data.encode() if isinstance(data, str) else data)
        return self.read(folder / self.name)


def _map(path):
    if not (path.parent / "büro.pgm").exists():
        write_map(path.parent, [[FREE, OCCUPIED, 210]], "büro.pgm")
    grid = read_map(path)
    return grid.free.tolist(), grid.resolution, grid.origin


def _mask(path):
    if not (path.parent / "büro.pgm").exists():
        write_map(path.parent, [[FREE, OCCUPIED, 150]], "büro.pgm")
    mask = read_mask(path)
    return mask.values.tolist(), mask.resolution, mask.origin


def _goals(path):
    return load_goals(path, headings=True)


def _gps_goals(path):
    return load_goals(path, headings=True, datum=DATUM)


def _features(path):
    return read_features(path, DATUM)


def _targets(path):
    targets = load_targets(path)
    return targets.points.tolist(), targets.radii.tolist(), targets.names


def _survey(path):
    targets = load_targets(path)
    zones = [zone.wkt for zone in targets.no_fly.values()]
    return _targets(path), str(targets.altitudes), targets.home, zones


def _no_fly(path):
    return [zone.wkt for zone in with_no_fly(Targets([[0, 0]]), path).no_fly.values()]


def _tsplib(path):
    problem = load_tsplib(path)
    return problem.costs.tolist(), problem.groups, problem.after


def _archive(path):
    return load_archive(path, Game(load_board(STORED / "ship.map"), multi=True)).flights


def _urdf(path):
    robot = read_urdf(Urdf(**CART | {"file": path})).robot
    return [(element.tag, element.attrib) for element in robot.iter()]


MISSION = """\
version: 1
world:
  bounds: [0, 0, 20, 12]
vehicle:
  preset: car
  max_speed: 1.5
  drive: rear
start: {at: [2, 2]}
goals:
  - {at: [8, 2], name: café}
  - at: [9, 5]
    radius: 0.5
return_to_start: true
objective: time
clearance: 0.01
"""
RULES = """\
world:
  bounds: [0, 0, 20, 12]
  zones:
    - {box: [1, 1, 4, 4], direction: 1.5, name: café}
    - at: [9, 5]
      radius: 2
      max_speed: 0.01
      cost: 2.5
vehicle:
  preset: amr
  max_jerk: 1.5
start: {at: [2, 2]}
goals: []
preferred_clearance: 0.5
slow_near_obstacles:
  within: 0.4
  max_speed: 0.25
"""
MAP = """\
image: büro.pgm
mode: trinary
resolution: 0.01
origin: [-0.5, 12.05, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
"""
PANEL = """\
waypoints:
  waypoint2:
    pose: [1.5, -2.0, 0.0]
    orientation: [0.0, 0.0, 0.0, 1.0]
  waypoint10:
    pose: [0.01, 4.0, 0.0]
    orientation: [1.0, 0.0, 0.0, 0.0]
"""
PARAMS = """\
controller_server:
  ros__parameters:
    controller_plugins: ["FollowPath"]
    FollowPath:
      vx_max: 0.5
      vx_min: -0.35
      wz_max: 1.9
global_costmap:
  global_costmap:
    ros__parameters:
      footprint: "[[0.3, 0.2], [0.3, -0.2], [-0.3, -0.2], [-0.3, 0.2]]"
      footprint_padding: 0.01
velocity_smoother:
  ros__parameters:
    max_velocity: [0.8, 0.0, 1.5]
    max_accel: [2.5, 0.0, 3.2]
    max_decel: [-2.0, 0.0, -3.2]
"""
TSP = """\
NAME : café
TYPE : TSP
DIMENSION : 3
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0.01 0
2 30.5 -40
3 70.25 8
EOF
"""
GTSP = """\
TYPE: GTSP
DIMENSION: 3
GTSP_SETS: 2
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: UPPER_ROW
EDGE_WEIGHT_SECTION
1.5 2
0.01
GTSP_SET_SECTION
1 1 2 -1
2 3 -1
"""
GOALS = '[{"name": "café", "x": 1.5, "y": 0.01, "yaw": 1}, [3, -4, 0.5]]\n'
JOB = """\
world:
  bounds: [0, 0, 20, 12]
vehicle: amr
start: {at: [2, 2]}
goals:
  - {at: [8, 2], name: café, dwell: 5 min}
  - at: [9, 5]
    pickup: café
    window: [2:30, 600]
  - {look_at: [4, 7.5], range: [1, 3], prize: 0.01}
battery:
  capacity: 100
  per_metre: 0.5
chargers:
  - {at: [2, 1], rate: 2}
keep_order: true
"""
JOB_GOALS = """\
name,x,y,dwell,opens,closes,pickup,load,after,prize,look_at,range
café,1.5,2,30,,,,,,,,
ward,3,4.25,5 min,2:30,10 min,café,2.5,,,,
gauge,5,6,,,,,,café & ward,2,yes,1 to 3
"""
GRAPH = """\
{"type": "FeatureCollection", "features": [
  {"type": "Feature", "properties": {"id": 0, "frame": "map"},
   "geometry": {"type": "Point", "coordinates": [3, 0.01]}},
  {"type": "Feature", "properties": {"id": 1, "metadata": {"name": "café", "dwell": 5}},
   "geometry": {"type": "Point", "coordinates": [8, -6]}},
  {"type": "Feature", "properties": {"id": 2, "startid": 0, "endid": 1},
   "geometry": {"type": "MultiLineString"}}]}
"""
SURVEY = "name,lat,lon,altitude,heading\nhome,47.5,0.01,0,270\ncafé,47.51,-0.02,80.5,\n"
ZONES = """\
{"type": "FeatureCollection", "features": [
  {"type": "Feature", "properties": {"name": "home", "heading": 270},
   "geometry": {"type": "Point", "coordinates": [0.01, 47.5]}},
  {"type": "Feature", "properties": {"name": "café"}, "geometry": {"type": "Polygon",
   "coordinates": [[[0.02, 47.5], [0.03, 47.5], [0.03, 47.51], [0.02, 47.5]]]}}]}
"""
GPS_GOALS = "name,latitude,longitude,yaw\ncafé,52.0002,0.01,1\ndock,52.0006,-0.0012,0.5\n"
GPS_WAYPOINTS = """\
waypoints:
- latitude: 52.0002
  longitude: 0.01
  yaw: -1.5
- {latitude: 52.0006, longitude: -0.0012, yaw: 0.5, name: café}
"""
FIELD = """\
{"type": "FeatureCollection", "features": [
  {"type": "Feature", "properties": {"role": "field", "max_speed": 1.5, "name": "café"},
   "geometry": {"type": "Polygon", "coordinates": [[[0, 52], [0.01, 52], [0, 52.002], [0, 52]]]}},
  {"type": "Feature", "properties": {"role": "obstacle", "width": 0.5},
   "geometry": {"type": "LineString", "coordinates": [[0.001, 52], [0.001, 52.001]]}},
  {"type": "Feature", "properties": {"radius": 2, "direction": 1},
   "geometry": {"type": "Point", "coordinates": [0.002, 52.001]}},
  {"type": "Feature", "properties": {"role": "goal", "name": "dock", "yaw": 1, "dwell": 5},
   "geometry": {"type": "Point", "coordinates": [0.003, 52.0005]}}]}
"""
SOP = """\
TYPE: SOP
DIMENSION: 4
EDGE_WEIGHT_TYPE: EXPLICIT
EDGE_WEIGHT_FORMAT: FULL_MATRIX
EDGE_WEIGHT_SECTION
4
0 1 5 1000000
-1 0 -1 7
-1 5 0 1
-1 -1 -1 0
EOF
"""

SAMPLES = {
    "mission": Sample("mission.yaml", MISSION, load_mission),
    "fleet": Sample("fleet.yaml", (STORED / "fleet_v1.yaml").read_text(), load_mission),
    "map": Sample("floor.yaml", MAP, _map),
    "rules": Sample("rules.yaml", RULES, load_mission),
    "mask": Sample("mask.yaml", MAP.replace("trinary", "scale"), _mask),
    "goals": Sample("g.csv", "name,x,y,yaw\ncafé,1.5,0.01,1\ndock,-3,4.25,0.5\n", _goals),
    "job": Sample("job.yaml", JOB, load_mission),
    "job goals": Sample("job.csv", JOB_GOALS, load_goals),
    "route graph": Sample("graph.geojson", GRAPH, load_goals),
    "gps goals": Sample("gps.csv", GPS_GOALS, _gps_goals),
    "gps waypoints": Sample("gps.yaml", GPS_WAYPOINTS, _gps_goals),
    "gps points": Sample("points.geojson", FIELD, _gps_goals),
    "field": Sample("field.geojson", FIELD, _features),
    "sop": Sample("a.sop", SOP, _tsplib),
    "goal list": Sample("goals.json", GOALS, _goals),
    "panel": Sample("waypoints.yaml", PANEL, _goals),
    "params": Sample("nav2.yaml", PARAMS, load_nav2_vehicle),
    "plan": Sample(
        "p.json", (STORED / "plan_v1.json").read_text(), lambda p: load_plan(p).summary()
    ),
    "tsplib": Sample("a.tsp", TSP, _tsplib),
    "gtsp": Sample("a.gtsp", GTSP, _tsplib),
    "discs": Sample("d.csv", "name,x,y,radius\ncafé,1.5,0.01,1\ndock,-3,4.25,0.5\n", _targets),
    "geojson": Sample("d.geojson", '{"type": "Point", "coordinates": [0.01, 50.5]}\n', _targets),
    "survey": Sample("survey.csv", SURVEY, _survey),
    "survey with zones": Sample("survey.geojson", ZONES, _survey),
    "no-fly": Sample("z.csv", "zone,x,y\ncafé,1.5,0.01\ncafé,-3,4.25\ncafé,6,7\n", _no_fly),
    "ship map": Sample("s.map", "type octile\nheight 2\nwidth 5\nmap\n.S.C@\nC.TF:\n", load_board),
    "route": Sample("s.route", "3\n3\n0\n5\n", load_route),
    "archive": Sample("s.json", (STORED / "pareto_v1.json").read_text(), _archive),
    "problem": Sample("problem.yaml", (STORED / "problem_v1.yaml").read_text(), load_problem),
    "urdf": Sample("cart.urdf", (ROOT / "config/urdf/cart.urdf").read_text(), _urdf),
}
