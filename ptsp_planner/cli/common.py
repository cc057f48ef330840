"""What all subcommands share: options, warnings, and the way from errors to exit codes."""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import ptsp_planner as ptsp
from ptsp_planner.core.errors import InputError, PtspError
from ptsp_planner.core.spelling import printable

Decorator = Callable[[Callable[..., None]], Callable[..., None]]

NO_SOLUTION, BAD_INPUT = 1, 2
_MAX_NAMES = 60

FILE = click.Path(path_type=Path, readable=False)
mission_argument = click.argument("mission_file", metavar="MISSION", type=FILE)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
models_option = click.option(
    "--models",
    type=FILE,
    metavar="FILE.py",
    help="Run this file first, to define your own vehicles or dynamics.",
)
plot_option = click.option(
    "--plot", type=FILE, metavar="FILE", help="Draw the result, as PNG or SVG."
)
radius_option = click.option(
    "--radius", type=float, metavar="METRES", help="For targets that have none.  [default: 0]"
)
seed_option = click.option(
    "--seed", default=0, show_default=True, metavar="N", help="The seed of the random choices."
)


def output_option(metavar: str, meaning: str, *aliases: str, required: bool = False) -> Decorator:
    names = ("-o", "--output", *aliases, "output")
    return click.option(*names, type=FILE, metavar=metavar, required=required, help=meaning)


def search_options(subcommand: Callable[..., None]) -> Callable[..., None]:
    time = click.option(
        "--time", "time_limit", type=float, metavar="SECONDS", help="Search for this long."
    )
    iterations = click.option(
        "--iterations", type=int, metavar="N", help="Do N units of work, for a repeatable result."
    )
    workers = click.option("--workers", type=int, default=1, metavar="N", help="Use N cores.")
    return time(iterations(seed_option(workers(subcommand))))


def layer_options(subcommand: Callable[..., None]) -> Callable[..., None]:
    mesh = click.option("--mesh", is_flag=True, help="Draw the triangles that guide the search.")
    tree = click.option("--tree", is_flag=True, help="Draw the motion tree.")
    return mesh(tree(subcommand))


def refuse_options(names: Iterable[str], subject: str) -> None:
    """Refuse any of these parameters that the user gave, as they mean nothing for `subject`."""
    context, names = click.get_current_context(), set(names)
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if option.name in names and source is click.core.ParameterSource.COMMANDLINE:
            raise InputError(f"{option.opts[-1]} does not apply to {subject}")


def report_output(path: Path, as_json: bool, onward: str = "") -> None:
    """The result of a subcommand that only writes a file, with what a person may do next."""
    if as_json or onward:
        click.echo(json.dumps({"output": str(path)}) if as_json else onward)


def split_values(text: str) -> list[str]:
    """The parts of an option's value, between semicolons if it has any, and else between commas."""
    return [word.strip() for word in text.split(";" if ";" in text else ",")]


def order_line(names: list[str]) -> str:
    return f"order: {some_names(names)}"


def some_names(names: list[str]) -> str:
    """For a person to read, cut short if they are many."""
    more = f", ... ({len(names)} in all; --json lists them)" if len(names) > _MAX_NAMES else ""
    return printable(", ".join(names[:_MAX_NAMES]) + more) or "no goals"


def schedule_text(mission: "ptsp.Mission", stops: Sequence["ptsp.ScheduledStop"]) -> list[str]:
    """The lines of a table for a person to read, cut short if they are many."""
    from ptsp_planner.formats.schedule_table import schedule_lines

    more = [f"... ({len(stops)} stops in all; --json lists them)"] if stops[_MAX_NAMES:] else []
    return [*map(printable, schedule_lines(mission, stops[:_MAX_NAMES])), *more]


class _Warnings(logging.Handler):
    """Prints each of the library's warnings once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            print(f"ptsp: {printable(message)}", file=sys.stderr)


@contextmanager
def reporting(as_json: bool, on_error: dict[str, Any]) -> Iterator[None]:
    """Print warnings, and turn an error into one message and an exit code.

    With `as_json`, an error also prints `on_error`, which the subcommand may update as it goes.
    """
    logger, handler = logging.getLogger("ptsp_planner"), _Warnings()
    logger.addHandler(handler)
    try:
        yield
    except PtspError as error:
        lines = map(printable, str(error).split("\n"))
        click.echo("ptsp: error: " + "\n".join(lines), err=True)
        if as_json:
            click.echo(json.dumps(on_error | {"error": str(error)}))
        sys.exit(BAD_INPUT if isinstance(error, InputError) else NO_SOLUTION)
    finally:
        logger.removeHandler(handler)


def exported_files(mission: "ptsp.Mission | ptsp.Fleet", paths: list[Path | None]) -> list[Path]:
    """All that exports to these paths would write; for a fleet, that may be many files each."""
    if not any(paths):
        return []
    from ptsp_planner.formats.exports import export_files

    return [file for path in filter(None, paths) for file in export_files(mission, path)]


def require_distinct(
    outputs: list[Path | None],
    inputs: list[Path | None],
    mission: "ptsp.Mission | ptsp.Fleet | None" = None,
) -> None:
    """Refuse to write over an input or a file that the mission names, or to one file twice."""
    if mission is not None:
        from ptsp_planner.formats.mission_files import files_of

        inputs = [*inputs, *files_of(mission)]
    taken = {path.resolve() for path in inputs if path is not None}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError(f"{path}: this command already uses that file; choose another name")
        taken.add(path.resolve())
