"""The methods that a user may choose between."""

from typing import NamedTuple

METHODS = ("auto", "tree")


class Methods(NamedTuple):
    """The `solver` of the goal order, and the `method` of the first trajectory, as in `plan`."""

    solver: str = "auto"
    method: str = "auto"
