"""Markdown tables, printed a row at a time."""

from collections.abc import Callable, Iterable

import click


def print_row(*cells: object) -> None:
    click.echo(f"| {' | '.join(map(str, cells))} |")


def print_header(*titles: str) -> None:
    click.echo()
    print_row(*titles)
    print_row("---", *["---:"] * (len(titles) - 1))


def cell(statistic: Callable[[list[float]], float], values: Iterable[float], digits: int) -> str:
    """A statistic of the values, or a blank if there are none."""
    values = list(values)
    return f"{statistic(values):.{digits}f}" if values else ""
