"""The one family of errors."""


class PtspError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(PtspError, ValueError):
    """A file or an argument is wrong. The message names the place and the cause."""


class NoSolutionError(PtspError):
    """The input is well formed, but no solution exists or none was found."""


class InfeasibleError(NoSolutionError):
    """It is proven that windows, loads or the battery allow no solution. `goals` are at fault."""

    def __init__(self, message: str, goals: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.goals = goals


class MissingDependencyError(InputError, ImportError):
    """Something optional is not installed. The message says how to get it."""

    @classmethod
    def of_extra(cls, extra: str, part: str) -> "MissingDependencyError":
        return cls(f"this needs {part}: pip install 'ptsp-planner[{extra}]'")
