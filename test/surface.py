"""The public surface, one line for each thing that a user's program may depend on.

`breaks` tells which lines of a release's record a surface no longer honours.
"""

import ast
import dataclasses
import inspect
import re
import xml.etree.ElementTree as ET
from contextlib import contextmanager
from importlib import import_module
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import click
from pydantic import BaseModel

from builders import ROOT
from ptsp_planner.cli import main

PACKAGES = ["", ".dubins", ".ship", ".symbolic"]
ROLES = ["map", "paths", "tour", "motion", "vehicle", "ship"]


class Factory:
    def __repr__(self):
        return "<factory>"


def has_factory(function, name):
    """Old versions of pydantic show such a default as None."""
    field = getattr(function, "model_fields", {}).get(name)
    return field is not None and field.default_factory is not None


def signature(function):
    """With defaults, but without annotations and private arguments."""
    whole = inspect.signature(function)
    parts = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name[0] != "_"]
    parts = [p.replace(default=Factory()) if has_factory(function, p.name) else p for p in parts]
    return re.sub(
        r" at 0x\w+", "", str(whole.replace(parameters=parts, return_annotation=whole.empty))
    )


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("ptsp_planner")]
    names = {name for base in ours for name in vars(base)} - set(dir(BaseModel))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(name for name in names if name[0] != "_"):
        member = inspect.getattr_static(kind, name, None)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        yield name + (signature(getattr(kind, name)) if is_method else "")


def python_surface(module):
    exported = [getattr(module, name) for name in module.__all__]
    for name, thing in zip(module.__all__, exported, strict=True):
        full = f"{module.__name__}.{name}"
        if inspect.isclass(thing):
            yield from class_surface(full, thing, exported)
        elif callable(thing):
            yield full + signature(thing)
        else:
            yield f"constant {full} = {thing!r}"


def class_surface(full, kind, exported):
    bases = [
        base.__name__
        for base in kind.__mro__[1:-1]
        if base.__module__ == "builtins" or issubclass(base, Exception) or base in exported
    ]
    if bases:
        yield f"{full}: {', '.join(bases)}"
    if issubclass(kind, tuple):  # Programs unpack it, so it cannot gain a field.
        yield f"tuple {full} has just {', '.join(kind._fields)}"
    if not issubclass(kind, Exception):
        yield full + signature(kind)
        yield from (f"{full}.{member}" for member in members(kind))


def command_surface(command=main, words="ptsp"):
    for parameter in command.params:
        yield from parameter_surface(parameter, words)
    for name, verb in getattr(command, "commands", {}).items():
        yield from command_surface(verb, f"{words} {name}")


def parameter_surface(parameter, words):
    names = parameter.opts if isinstance(parameter, click.Option) else [parameter.name.upper()]
    default = f" = {parameter.default}" if isinstance(parameter.default, str | int | float) else ""
    yield f"{words} {' '.join(names)}{default.removesuffix(' = False')}"
    if parameter.required:
        yield f"required {words} {' '.join(names)}"
    count = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
    for name in names:
        yield f"values {words} {name}: {count}"
        for choice in getattr(parameter.type, "choices", ()):
            yield f"choice {words} {name}: {choice}"


def interface_surface():
    for path in sorted(ROOT.glob("interfaces/*/*.*")):
        lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().split("\n"))
        yield f"{path.name}: {'; '.join(filter(None, lines))}"


def launch_surface():
    for path in sorted(ROOT.glob("launch/*.xml")):
        for argument in ET.parse(path).findall("arg"):
            yield f"launch {path.name} {argument.get('name')} = {argument.get('default')!r}"


def surface(with_ros=True):
    """All but the nodes, which `nodes_surface` has to start."""
    packages = [*PACKAGES, ".ros"] if with_ros else PACKAGES
    modules = [import_module(f"ptsp_planner{package}") for package in packages]
    python = [line for module in modules for line in python_surface(module)]
    return [*python, *command_surface(), *interface_surface(), *launch_surface()]


@contextmanager
def idle_node(role, arguments):
    """The rclpy node of a role, with all that it offers, but with no work begun."""
    from ptsp_planner.ros.node_runner import NodeRunner
    from ptsp_planner.ros.nodes import node_class
    from ptsp_planner.ros.parameters import declared
    from ptsp_planner.ros.servers import RequestServer

    with NodeRunner(role, arguments) as runner, patch.object(RequestServer, "background_task"):
        node_class(role)(runner, declared(runner, node_class(role).schema))
        yield runner.node


def nodes_surface():
    """The topics, services, actions and parameters. ROS from wheels has no TFMessage."""
    from std_msgs.msg import Empty

    lines = []
    with patch("ptsp_planner.ros.transforms.TFMessage", Empty):
        for role in ROLES:
            with idle_node(role, []) as node:
                lines += [*endpoint_surface(node), *node_parameter_surface(node)]
        with idle_node("vehicle", ["--ros-args", "-p", "stamped_cmd_vel:=true"]) as node:
            lines += [f"{x} if stamped" for x in endpoint_surface(node) if "/cmd_vel" in x]
    lines += [*drive_surface(False), *(f"{line} if stamped" for line in drive_surface(True))]
    return [line.replace("std_msgs/msg/Empty", "tf2_msgs/msg/TFMessage") for line in lines]


def drive_surface(stamped):
    """What the motion node publishes only while it drives."""
    from geometry_msgs.msg import Twist, TwistStamped

    from ptsp_planner.ros.node_runner import NodeRunner
    from ptsp_planner.ros.velocity_output import velocity_output

    with NodeRunner("robot", []) as robot, NodeRunner("motion", []) as runner:
        robot.node.create_subscription(TwistStamped if stamped else Twist, "cmd_vel", id, 1)
        runner.start()
        with velocity_output(runner, SimpleNamespace(base_frame=""), stamped, 60, lambda: False):
            return [line for line in endpoint_surface(runner.node) if "/cmd_vel" in line]


def endpoint_surface(node):
    hidden = rf"/_|^/{node.get_name()}/|^/parameter_events"  # Private, or every node has it.
    for verb, name, details in sorted(endpoints_of(node)):
        if not re.search(hidden, name):
            yield f"node {node.get_name()} {verb} {name}: {details}"


def endpoints_of(node):
    from rclpy.action import get_action_server_names_and_types_by_node as actions_of

    for verb, topics in (("publishes", node.publishers), ("reads", node.subscriptions)):
        for topic in topics:
            yield verb, topic.topic_name, f"{type_name(topic.msg_type)}, {qos_of(topic)}"
    for service in node.services:
        yield "serves", service.service_name, type_name(service.srv_type)
    for name, (kind,) in actions_of(node, node.get_name(), node.get_namespace()):
        yield "serves", name, kind


def type_name(interface):
    return "/".join([*interface.__module__.split(".")[:2], interface.__name__])


def qos_of(endpoint):
    """The policies that decide whether a publisher and a subscription match."""
    return f"{endpoint.qos_profile.reliability.name} {endpoint.qos_profile.durability.name}".lower()


def node_parameter_surface(node):
    for name, parameter in sorted(node.get_parameters_by_prefix("").items()):
        if name != "start_type_description_service":  # rclpy's own.
            yield f"node {node.get_name()} has the parameter {name} = {parameter.value!r}"


def breaks(record, current):
    """What a program that was written against the lines of `record` misses in `current`."""
    old, new = facts_of(record), facts_of(current)
    found = [f"{' '.join(key)} is gone" for key in old if key not in new]
    for key in (key for key in old if key in new):
        changes = COMPARISONS.get(key[0], value_changes)(old[key], new[key])
        found += [f"{' '.join(key)}: {change}" for change in changes]
    return found + list(new_requirements(record, current))


def facts_of(lines):
    """Maps the kind and the name of each thing to what is promised about it."""
    facts = {}
    for line in lines:
        if line.startswith("ptsp_planner."):
            facts.update([python_fact(line)])
        elif line.startswith("ptsp "):
            add_command_facts(facts, line)
        elif re.match(r"\w+\.(msg|srv|action):", line):
            facts.update(interface_facts(line))
        elif not line.startswith("required "):
            facts["the line", repr(line)] = None
    return facts


def python_fact(line):
    name, rest = re.fullmatch(r"([\w.]+)(.*)", line).groups()
    if rest.startswith("("):
        return ("callable", name), arguments_of(rest)
    if rest.startswith(":"):
        return ("subclass", name), rest[2:].split(", ")
    return ("attribute", name), None


def add_command_facts(facts, line):
    spelling, has_default, default = line.partition(" = ")
    command, names = command_and_names(spelling)
    for name in names:
        facts["parameter", command, name] = (
            f"the default {default!r}" if has_default else "no default"
        )
        if name.isupper() and name[0] != "-":
            facts.setdefault(("arguments of", command), []).append(name)


def command_and_names(spelling):
    command, names = re.fullmatch(r"(.*?) ([-A-Z].*)", spelling).groups()
    return command, names.split()


def interface_facts(line):
    file, _, body = line.partition(":")
    yield ("interface", file), None
    for number, section in enumerate(body.split("---"), 1):
        for field in filter(None, map(str.strip, section.split(";"))):
            name = re.match(r"\S+ (\w+)", field)[1]
            yield ("field", name, f"of {file}, part {number}"), re.sub(" ?= ?", "=", field)


def new_requirements(record, current):
    """The options and arguments that a released command can no longer do without."""
    commands = {command_and_names(line)[0] for line in record if line.startswith("ptsp ")}
    known = {(command, name) for command, names in requirements(record) for name in names}
    for command, names in requirements(current):
        if command in commands and not any((command, name) in known for name in names):
            yield f"{command} now requires {names[-1]}"


def requirements(lines):
    required = (line for line in lines if line.startswith("required "))
    return [command_and_names(line.removeprefix("required ")) for line in required]


class Argument(NamedTuple):
    position: int | None
    by_keyword: bool
    default: ast.expr | None


def arguments_of(text):
    """By name, from the text of a signature. `*args` and `**kwargs` go by their stars."""
    text = re.sub(r"(?<==)<[^<>]*>", lambda opaque: repr(opaque[0]), text)  # Such as <factory>.
    parsed = ast.parse(f"def f{text}: pass").body[0].args
    positional = [*parsed.posonlyargs, *parsed.args]
    defaults = [None] * (len(positional) - len(parsed.defaults)) + parsed.defaults
    arguments = {
        one.arg: Argument(position, one in parsed.args, defaults[position])
        for position, one in enumerate(positional)
    }
    for one, default in zip(parsed.kwonlyargs, parsed.kw_defaults, strict=True):
        arguments[one.arg] = Argument(None, True, default)
    if parsed.vararg:
        arguments["*"] = Argument(len(positional), False, ast.Constant(()))
    if parsed.kwarg:
        arguments["**"] = Argument(None, True, ast.Constant(()))
    return arguments


def signature_changes(old, new):
    for name, argument in old.items():
        if name in new:
            yield from (f"{name} {change}" for change in argument_changes(argument, new[name]))
        else:
            yield f"{name} is gone"
    for name, argument in new.items():
        if name not in old and argument.default is None:
            yield f"{name} is new and required"


def argument_changes(old, new):
    if old.position not in (None, new.position):
        yield "has moved"
    if old.by_keyword and not new.by_keyword:
        yield "is no longer a keyword"
    if old.default is not None and not is_same_default(old.default, new.default):
        yield f"no longer has the default {ast.unparse(old.default)}"


def is_same_default(old, new):
    """An instance of a private class may be renamed, and may gain fields."""
    if isinstance(old, ast.Call) and isinstance(new, ast.Call) and ast.unparse(old)[0] == "_":
        old_parts, new_parts = ({*map(ast.unparse, x.args + x.keywords)} for x in (old, new))
        return old_parts <= new_parts
    return new is not None and ast.unparse(old) == ast.unparse(new)


def base_changes(old, new):
    return [f"{base} is no longer a base class" for base in old if base not in new]


def order_changes(old, new):
    return [] if new[: len(old)] == old else [f"{' '.join(old)} no longer come first, in order"]


def value_changes(old, new):
    return [] if old == new else [f"{old} has become {new}"]


COMPARISONS = {
    "callable": signature_changes,
    "subclass": base_changes,
    "arguments of": order_changes,
}
