"""Angles as people give them."""

_BEYOND_A_TURN = 6.3  # [rad]


def ask_about_degrees(angle: float) -> str:
    return f"angles are in radians; is {angle:g} in degrees?"


def degrees_doubt(angle: float | None) -> str | None:
    """A question, if nobody would give this angle in radians."""
    return ask_about_degrees(angle) if angle and abs(angle) > _BEYOND_A_TURN else None
