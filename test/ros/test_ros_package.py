"""The launch files, the parameters and package.xml, as far as they can be tried without launch."""

import ast
import difflib
import re
import shlex
import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from ptsp_planner.msg import ErrorCode
from rcl_interfaces.srv import DescribeParameters, GetParameters

import ptsp_planner.ros
from builders import ROOT
from graph import PLANNERS
from ptsp_planner.ros import endpoints, parameters
from ptsp_planner.ros.nodes import node_class

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

ROLES = (*PLANNERS, "controller", "vehicle", "ship", "view")
OF_A_ROBOT = ("mission", "nav2_params", "use_sim_time", "on_start")
SCHEMAS = {role: node_class(role).schema for role in ROLES}
MANUAL = "".join((ROOT / f"docs/{page}.md").read_text() for page in ("ros", "nav2"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = {tag.text for tag in ET.parse(ROOT / "package.xml").getroot() if "depend" in tag.tag}

# Before you add a key, look it up for Ubuntu 24.04 in https://github.com/ros/rosdistro.
# These are in its jazzy/distribution.yaml.
JAZZY_PACKAGES = {
    *("action_msgs", "ament_cmake", "ament_cmake_python", "builtin_interfaces", "geometry_msgs"),
    *("launch_ros", "launch_xml", "nav_msgs", "rcl_interfaces", "rclpy", "ros2launch"),
    *("rosgraph_msgs", "rosidl_default_generators", "rosidl_default_runtime", "rviz2"),
    *(
        "std_msgs",
        "std_srvs",
        "tf2_msgs",
        "visualization_msgs",
        "map_msgs",
        "nav2_msgs",
        "tf2_ros_py",
    ),
}
# These are in its rosdep/python.yaml. Each has its name on PyPI, and its version in Ubuntu 24.04.
PYTHON_KEYS = {
    "python3-numpy": ("numpy", "1.26.4"),
    "python3-openpyxl": ("openpyxl", "3.1.2"),
    "python3-pil": ("pillow", "10.2.0"),
    "python3-pyproj": ("pyproj", "3.6.1"),
    "python3-rich": ("rich", "13.7.1"),
    "python3-yaml": ("pyyaml", "6.0.1"),
}


def nodes_in(file, given):
    """For each of our nodes in a launch file, its executable and its ROS arguments."""
    root, values = ET.parse(file).getroot(), dict(given)

    def expanded(text):
        text = text.replace("$(find-pkg-share ptsp_planner)", str(ROOT))
        return re.sub(r"\$\(var (\w+)\)", lambda name: values[name[1]], text)

    for argument in root.findall("arg"):
        values.setdefault(argument.get("name"), expanded(argument.get("default")))
    for include in root.iter("include"):
        yield from nodes_in(expanded(include.get("file")), values)
    for group in root.findall("group[push_ros_namespace]"):
        shared = ["-r", "__ns:=/" + expanded(group.find("push_ros_namespace").get("namespace"))]
        for setting in group.findall("set_parameter"):
            shared += ["-p", f"{setting.get('name')}:={expanded(setting.get('value'))}"]
        for node in group.findall("node[@pkg='ptsp_planner']"):
            if expanded(node.get("if", "true")) != "true":
                continue
            arguments = ["-r", f"__node:={node.get('name')}", *shared]
            for param in node.findall("param"):
                if file := param.get("from"):
                    arguments += ["--params-file", expanded(file)]
                else:
                    arguments += ["-p", f"{param.get('name')}:='{expanded(param.get('value'))}'"]
            yield node.get("exec"), arguments


def executable(program, folder):
    """The one that colcon has installed, if the tests run against that, or else its like."""
    installed = Path(ptsp_planner.__file__, "../../../../ptsp_planner", program).resolve()
    if installed.is_file():
        return [installed]
    (folder / program).symlink_to(ROOT / "scripts/node")
    return [sys.executable, folder / program]


@pytest.mark.parametrize(
    ("name", "roles", "own"),
    [
        ("planner", PLANNERS, {*OF_A_ROBOT, "map"}),
        ("demo", (*PLANNERS, "view", "vehicle"), {*OF_A_ROBOT, "map"}),
        ("fleet", (*PLANNERS, "view", "vehicle"), {"mission", "on_start"}),
        ("nav2", PLANNERS, {*OF_A_ROBOT, "costmap", "follower", "cmd_vel"}),
        ("ship", ["ship"], {"board", "route", "multi"}),
    ],
    ids=["planner", "demo", "fleet", "nav2", "ship"],
)
def test_the_launch_files_have_their_arguments_and_name_what_is_there(name, roles, own):
    file = ROOT / f"launch/{name}.launch.xml"
    arguments = {arg.get("name"): arg.get("description") for arg in ET.parse(file).findall("arg")}
    assert set(arguments) == {"namespace", "params_file", "rviz", *own}
    assert all(arguments.values())
    assert all(f"`{argument}`" in MANUAL for argument in arguments)
    installed = re.search(r"foreach\(role (.*)\)", (ROOT / "CMakeLists.txt").read_text())[1].split()
    assert set(roles) < set(installed)
    assert [program for program, _ in nodes_in(file, {})] == [f"{role}_node" for role in roles]
    for path in re.findall(r"find-pkg-share ptsp_planner\)/([\w./-]+)", file.read_text()):
        assert (ROOT / path).is_file()


@pytest.mark.slow
def test_the_demos_executables_run_with_its_parameters(graph):
    mine = graph.folder / "mine.yaml"
    mine.write_text((ROOT / "config/params.yaml").read_text().replace("0.05 ", "0.04 "))
    given = {"namespace": "fleet/r1", "on_start": "plan", "params_file": str(mine), "rviz": "false"}
    for program, arguments in nodes_in(ROOT / "launch/demo.launch.xml", given):
        graph.run(program, *executable(program, graph.folder), "--ros-args", *arguments)
    graph.wait_for_log("motion_node", "planned")
    graph.wait_for_log("vehicle_node", "stands at (2, 2)")
    assert graph.client(namespace="fleet/r1").plan(first=True).path.header.stamp.sec < 1000

    observer, names = graph.observer("fleet/r1"), ["latency", "use_sim_time"]
    request = GetParameters.Request(names=names)
    latency, clocked = observer.call(GetParameters, "ptsp_motion/get_parameters", request).values
    assert (latency.double_value, clocked.bool_value) == (0.04, True)
    request = DescribeParameters.Request(names=["clearance"])
    (about,) = observer.call(
        DescribeParameters, "ptsp_map/describe_parameters", request
    ).descriptors
    assert "obstacles" in about.description


@pytest.mark.slow
def test_the_ships_executable_plans_the_example_with_its_parameters(graph):
    ((program, arguments),) = nodes_in(ROOT / "launch/ship.launch.xml", {})
    graph.run(program, *executable(program, graph.folder), "--ros-args", *arguments)
    graph.wait_for_log(program, "won: 10/10 waypoints")


@pytest.mark.parametrize("role", ROLES)
def test_the_parameter_file_describes_every_parameter_at_its_default(role):
    text = re.sub(r"(?m)^    # ", "    ", (ROOT / "config/params.yaml").read_text())
    assert all(" # " in line for line in text.splitlines() if line.startswith("    "))
    shared, own = (
        yaml.safe_load(text).get(key, {}).get("ros__parameters", {})
        for key in ("/**", f"/**/ptsp_{role}")
    )
    schema = SCHEMAS[role]
    values = {name: value for name, value in shared.items() if name in schema.model_fields} | own
    assert set(values) == set(schema.model_fields)
    assert schema(**values) == schema()
    assert all(field.description for field in schema.model_fields.values())


def test_no_parameter_is_taken_for_a_typo_of_another_nodes():
    names = {"use_sim_time"}.union(*(schema.model_fields for schema in SCHEMAS.values()))
    for name in names:
        assert difflib.get_close_matches(name, names, cutoff=parameters._TYPO) == [name]


def test_package_xml_names_every_ros_package_that_is_imported():
    imported = {
        node.module.split(".")[0]
        for file in (ROOT / "ptsp_planner").rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.ImportFrom)
    }
    from_ros = {name for name in imported if re.search("^rcl|_(msgs|srvs|interfaces)$", name)}
    assert {"rclpy", "tf2_msgs"} < from_ros <= DECLARED


def test_package_xml_has_only_keys_that_rosdep_knows():
    assert DECLARED - JAZZY_PACKAGES - set(PYTHON_KEYS) == set()


def bounds_by_name(requirements):
    return {one.name: one.specifier for one in map(Requirement, requirements)}


def test_rosdep_and_the_manuals_pip_line_supply_every_dependency_within_its_bounds():
    (line,) = re.findall(r"(?m)^pip install (.*)", MANUAL.replace("\\\n", ""))
    from_pip = bounds_by_name(shlex.split(line))
    from_rosdep = dict(PYTHON_KEYS[key] for key in DECLARED - JAZZY_PACKAGES)
    needed = bounds_by_name(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["bullet"])
    assert {*from_pip, *from_rosdep} == {*needed, "coverage"}
    for name, version in from_rosdep.items():
        assert version in needed[name], name
    for name in from_pip.keys() & needed.keys():
        assert from_pip[name] == needed[name] & ("<2" if name == "numpy" else ""), name


def test_the_manual_has_every_public_name_code_and_endpoint():
    codes = [f"{getattr(ErrorCode, name)} | `{name}`" for name in dir(ErrorCode) if is_code(name)]
    offered = [e.name for e in vars(endpoints).values() if isinstance(e, endpoints.Endpoint)]
    public = [f"`{name}" for name in (*ptsp_planner.ros.__all__, *offered) if "/_" not in name]
    assert len(codes) > 15
    assert [words for words in codes + public if words not in MANUAL] == []


def is_code(name):
    return name.isupper() and name[0] != "_" and isinstance(getattr(ErrorCode, name), int)


@pytest.mark.parametrize(
    "program",
    [
        "from ptsp_planner.cli import main; main(['ros'])",
        "from ptsp_planner.ros import Client",
        "from ptsp_planner.ros.process import run_node; run_node('map', [])",
    ],
)
def test_without_ros_the_extra_is_named(program):
    command = [sys.executable, "-c", f"import sys; sys.modules['rclpy'] = None; {program}"]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode != 0
    assert "pip install 'ptsp-planner[ros]'" in ended.stderr.splitlines()[-1], shlex.join(command)
