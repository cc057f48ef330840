"""How a plan shows itself in a notebook: its paths with the visits, and its figures."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from ptsp_planner.core.arrays import Floats

_SIDE, _MARGIN = 360, 14  # [pixels]
_MAX_POINTS, _MAX_LABELS = 2000, 60
_HUE_STEP = 137  # [degrees]. It keeps the colours of any number of vehicles apart.


def plan_html(paths: Sequence[tuple[Floats, Mapping[int, int]]], figures: Mapping[str, str]) -> str:
    """`paths` are each vehicle's states, and the index of the state that visits each goal."""
    points = np.concatenate([states[:, :2] for states, _ in paths])
    low, high = points.min(axis=0), points.max(axis=0)
    scale = _SIDE / (float((high - low).max()) or 1.0)
    width, height = scale * (high - low) + 2 * _MARGIN
    drawn = "".join(
        _path_svg(_MARGIN + (states[:, :2] - (low[0], high[1])) * (scale, -scale), visits, number)
        for number, (states, visits) in enumerate(paths)
    )
    rows = "".join(
        f"<tr><th>{key}</th><td>{escape(text)}</td></tr>" for key, text in figures.items()
    )
    picture = f'<svg width="{width:.0f}" height="{height:.0f}" font-size="11">{drawn}</svg>'
    return f'<div style="display:flex;flex-wrap:wrap;gap:1em">{picture}<table>{rows}</table></div>'


def _path_svg(pixels: Floats, visits: Mapping[int, int], number: int) -> str:
    colour = f"hsl({210 + _HUE_STEP * number},70%,45%)"
    shown = np.vstack([pixels[:: 1 + len(pixels) // _MAX_POINTS], pixels[-1]])
    line = " ".join(f"{x:.1f},{y:.1f}" for x, y in shown.tolist())
    parts = [f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>']
    x, y = pixels[0]
    parts.append(f'<rect x="{x - 4:.1f}" y="{y - 4:.1f}" width="8" height="8" fill="{colour}"/>')
    for goal, visit in visits.items():
        x, y = pixels[min(visit, len(pixels) - 1)]
        parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{colour}"/>')
        if len(visits) <= _MAX_LABELS:
            parts.append(f'<text x="{x + 3:.1f}" y="{y - 4:.1f}" fill="currentColor">{goal}</text>')
    return "".join(parts)
