import fcntl
import os

import pytest

from ptsp_planner.ros.interface_builder import compile_interfaces

# The fields that we use of the packages that have no wheels.
ERROR = "uint16 error_code\nstring error_msg\n"
DEFINITIONS = {
    "tf2_msgs": {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n"},
    "map_msgs": {
        "msg/OccupancyGridUpdate.msg": "int32 x\nint32 y\nuint32 width\nuint32 height\n"
        "int8[] data\n"
    },
    "nav2_msgs": {
        "action/FollowPath.action": "nav_msgs/Path path\nstring controller_id\n"
        "string goal_checker_id\nstring progress_checker_id\n---\n"
        f"uint16 NO_VALID_CONTROL=106\n{ERROR}---\n",
        "action/NavigateToPose.action": f"geometry_msgs/PoseStamped pose\n---\n{ERROR}---\n",
        "msg/SpeedLimit.msg": "bool percentage\nfloat64 speed_limit\n",
        "msg/CostmapFilterInfo.msg": "uint8 type\nstring filter_mask_topic\nfloat32 base\n"
        "float32 multiplier\n",
    },
}


@pytest.fixture
def with_packages(tmp_path_factory, monkeypatch, worker_id):
    """A function that gives new processes some of those packages. Each is compiled once."""
    root = tmp_path_factory.getbasetemp()
    root = root if worker_id == "master" else root.parent

    def add(*names):
        for name in names:
            prefix, source = root / name, root / f"{name}.source"
            with (root / f"{name}.lock").open("w") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX)
                if not prefix.is_dir():
                    for file, text in DEFINITIONS[name].items():
                        (source / file).parent.mkdir(parents=True, exist_ok=True)
                        (source / file).write_text(text)
                    compile_interfaces(name, source, prefix)
            monkeypatch.setenv("PYTHONPATH", str(prefix / "python"), prepend=os.pathsep)
            monkeypatch.setenv("LD_LIBRARY_PATH", str(prefix / "lib"), prepend=os.pathsep)

    return add
