"""The `ptsp` command, with one module for each subcommand.

Subcommands import the library when they run, so that `--help` answers at once.
"""

import atexit
import errno
import gc
import io
import os
import sys
from typing import Any

import click

from ptsp_planner.cli import (
    dubins,
    examples,
    export,
    init,
    plan,
    ros,
    ship,
    show,
    simulate,
    synthesize,
    tour,
    verify,
    warm_up,
)
from ptsp_planner.cli.common import BAD_INPUT

_SUBCOMMANDS = (
    init,
    examples,
    plan,
    verify,
    show,
    export,
    simulate,
    tour,
    dubins,
    synthesize,
    ship,
    ros,
    warm_up,
)


class _MainGroup(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        """Files report their own faults, but standard output may be on a full disk too."""
        try:
            return super().invoke(ctx)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would try again at exit.
            click.echo(f"ptsp: error: cannot write the output: {error.strerror}", err=True)
            sys.exit(BAD_INPUT)


@click.group(
    cls=_MainGroup,
    commands=[module.command for module in _SUBCOMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="ptsp-planner")
def main() -> None:
    """Plan the order and the motion that take a vehicle through a set of places.

    To begin: ptsp init mission.yaml && ptsp plan mission.yaml --plot plan.html

    Exit status: 0 on success, 1 if there is no solution or a check fails, 2 on bad input.
    """
    # Numba makes a great many objects that live to the end. Sweeping them again and again, and once
    # more at exit, would take a fifth of a short run.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # Or pydantic would search all installed packages for plugins, and NumPy start idle threads.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A goal's name may not fit its encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
