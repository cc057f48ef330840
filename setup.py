"""The pip build. Metadata is in pyproject.toml; colcon uses CMakeLists.txt instead."""

from setuptools import find_namespace_packages, find_packages, setup

# ROS keeps these folders at the top of a package. pip installs them inside ours.
DATA = ["config", "interfaces", "launch", "worlds"]
DATA_PACKAGES = find_namespace_packages(include=[f"{folder}*" for folder in DATA])

setup(
    packages=find_packages(include=["ptsp_planner*"])
    + [f"ptsp_planner.{name}" for name in DATA_PACKAGES],
    package_dir={"ptsp_planner": "ptsp_planner"}
    | {f"ptsp_planner.{folder}": folder for folder in DATA},
    package_data={"": ["*.*"]},
    exclude_package_data={"": ["*.pyc"]},
)
