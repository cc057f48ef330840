"""Node parameters, declared and checked by a schema."""

from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, Field
from rcl_interfaces.msg import ParameterDescriptor

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.schema import ExistingFile, Positive, Schema, as_input_error
from ptsp_planner.core.spelling import nearest
from ptsp_planner.ros.node_runner import NodeRunner

USUAL_BASE_FRAME = "base_link"

_TYPO = 0.8  # A name this similar to one of the node's own is a typo, not another node's.


def _empty_means_none(value: Any) -> Any:
    return None if value == "" else value


# A ROS parameter cannot be None.
UNSET_IF_EMPTY = BeforeValidator(_empty_means_none)
OptionalFile = Annotated[ExistingFile | None, UNSET_IF_EMPTY]


class NodeParameters(Schema):
    models: OptionalFile = Field(None, description="A Python file that defines your own vehicles.")
    patience: Positive = Field(10.0, description="How long to wait for a node to appear [s].")
    answer_timeout: Positive = Field(120.0, description="How long to wait for its answer [s].")


class FrameParameters(NodeParameters):
    transform_timeout: Positive = Field(3.0, description="Transforms are lost after this long [s].")


class PoseParameters(FrameParameters):
    base_frame: str = Field(
        "", description="The robot's frame. Empty: that of its odometry, or else base_link."
    )
    odom_timeout: Positive = Field(1.0, description="The robot's pose is lost after this long [s].")


Parameters = TypeVar("Parameters", bound=NodeParameters)


def declared(runner: NodeRunner, schema: type[Parameters]) -> Parameters:
    """Declare the parameters, and read them. Any type is taken, so that 1 does for 1.0."""
    for name in getattr(runner.node, "_parameter_overrides", ()):  # ROS would pass over a typo.
        if (meant := nearest(name, schema.model_fields, _TYPO)) not in (None, name):
            raise InputError(f"parameter {name}: unknown; did you mean {meant}?")
    values = {}
    for name, field in schema.model_fields.items():
        about = ParameterDescriptor(
            description=field.description, read_only=True, dynamic_typing=True
        )
        default = "" if field.default is None else field.default
        values[name] = runner.node.declare_parameter(name, default, about).value
    with as_input_error("parameter "):
        return schema.model_validate(values)
