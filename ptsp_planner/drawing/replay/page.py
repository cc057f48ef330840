"""The replay page: one self-contained HTML file."""

import base64
import hashlib
import json
from importlib import resources
from pathlib import Path
from string import Template

from ptsp_planner.core.io.files import write_atomically
from ptsp_planner.drawing.plot_data import PlotData
from ptsp_planner.drawing.replay.scene import scene_of

_SCRIPTS = ("map.js", "charts.js", "timeline.js", "activities.js", "player.js")


def write_page(plot_data: PlotData, path: Path) -> None:
    """Names go in only as data, and the page's policy lets no script run but ours."""
    script = "\n".join(map(_part, _SCRIPTS))
    data = json.dumps(scene_of(plot_data), separators=(",", ":")).replace("<", "\\u003c")
    page = Template(_part("replay.html")).substitute(
        digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        style=_part("replay.css"),
        data=data,
        script=script,
    )
    write_atomically(path, page.encode())


def _part(name: str) -> str:
    return resources.files("ptsp_planner.drawing.replay").joinpath(name).read_text("utf-8")
