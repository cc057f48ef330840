"""Places for RViz's labels, at which none covers another."""

_CHARACTER_WIDTH = 0.6  # Of RViz's font, at most, as a share of its height.
# The places to try, in order: the directions from the labelled box, and so many rows further out.
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_ROWS = 4

Box = tuple[float, float, float, float]  # Left, bottom, right and top [m].


class LabelLayout:
    """Gives out places in a view from above. Earlier labels get the better ones."""

    def __init__(self) -> None:
        self._taken: list[Box] = []

    def place(self, text: str, height: float, beside: Box) -> tuple[float, float] | None:
        """The middle [m] of a label of that `height` [m], if there is room for it beside a box."""
        left, bottom, right, top = beside
        half_width, half_height = _CHARACTER_WIDTH * height * len(text) / 2, 0.55 * height
        for row in range(_ROWS):
            for across, up in _SIDES:
                x = (left + right) / 2 + across * ((right - left) / 2 + half_width)
                y = (bottom + top) / 2 + up * ((top - bottom) / 2 + (1 + 2 * row) * half_height)
                box = x - half_width, y - half_height, x + half_width, y + half_height
                if not any(_overlap(box, other) for other in self._taken):
                    self._taken.append(box)
                    return x, y
        return None


def _overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]
