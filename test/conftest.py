import os
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from builders import ROOT
from ptsp_planner.planning.warm_up import warm_up

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

collect_ignore_glob = [] if find_spec("rclpy") else ["ros/*"]


def pytest_report_header():
    return ["the ROS tests are skipped: there is no rclpy here"] if collect_ignore_glob else []


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Fill an empty kernel cache before the workers start, or each of them would compile it all."""
    warm_up()


@pytest.fixture(scope="session")
def data():
    """The folder of other people's maps, and instances."""
    folder = Path(os.environ.get("PTSP_DATA", ROOT.parent / "shared"))
    if not (folder / "missions").is_dir():
        pytest.skip(f"no reference data in {folder}; set PTSP_DATA")
    return folder


@pytest.fixture
def graph(tmp_path, monkeypatch):
    """A ROS domain of the test's own."""
    from graph import Graph

    with closing(Graph(tmp_path, monkeypatch)) as graph:
        yield graph
