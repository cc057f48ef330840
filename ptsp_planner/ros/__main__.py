"""`python -m ptsp_planner.ros NODE [--ros-args ...]` runs one node."""

import sys

from ptsp_planner.ros.process import run_node

run_node("".join(sys.argv[1:2]), sys.argv[2:])
