"""Prints the public surface, one line for each thing that a user's program may depend on."""

import dataclasses
import inspect
import re
from importlib import import_module

import click
from pydantic import BaseModel

from builders import ROOT
from ptsp_planner.cli import main

PACKAGES = ["", ".dubins", ".ship", ".symbolic"]


def signature(function):
    """With defaults, but without annotations and private arguments."""
    whole = inspect.signature(function)
    parts = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name[0] != "_"]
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


def python_surface(package):
    module = import_module(f"ptsp_planner{package}")
    for name in module.__all__:
        thing, full = getattr(module, name), f"{module.__name__}.{name}"
        if not inspect.isclass(thing):
            yield full + signature(thing)
        elif issubclass(thing, Exception):
            yield f"{full}: {', '.join(base.__name__ for base in thing.__bases__)}"
        else:
            yield full + signature(thing)
            yield from (f"{full}.{member}" for member in members(thing))


def command_surface(command=main, words="ptsp"):
    for parameter in command.params:
        names = (
            " ".join(parameter.opts)
            if isinstance(parameter, click.Option)
            else parameter.name.upper()
        )
        default = (
            f" = {parameter.default}" if isinstance(parameter.default, str | int | float) else ""
        )
        yield f"{words} {names}{default.removesuffix(' = False')}"
    for name, verb in getattr(command, "commands", {}).items():
        yield from command_surface(verb, f"{words} {name}")


def interface_surface():
    for path in sorted(ROOT.glob("interfaces/*/*.*")):
        lines = (" ".join(line.partition("#")[0].split()) for line in path.read_text().split("\n"))
        yield f"{path.name}: {'; '.join(filter(None, lines))}"


def surface(with_ros=True):
    packages = [*PACKAGES, ".ros"] if with_ros else PACKAGES
    python = [line for package in packages for line in python_surface(package)]
    return [*python, *command_surface(), *interface_surface()]


if __name__ == "__main__":
    print("\n".join(surface()))
