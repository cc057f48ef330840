"""YAML files read into schemas, with faults traced to their line."""

import re
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.files import read_text
from ptsp_planner.core.schema import Place, Schema, first_fault

Record = TypeVar("Record", bound=Schema)

_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAG = "tag:yaml.org,2002:"
_FALSE_SPACE = re.compile(r"^ *(?P<tab>\t)|(^ *|[:-])\xa0")


class _Loader(_SafeLoader):  # type: ignore[misc]
    """Refuses repeated keys, and leaves as text what YAML 1.1 would misread.

    That is `010` (octal), `1:30` (base 60), `no` and dates. Schemas convert text by the type of
    the field, so `010` is ten as a radius and "010" as a name.
    """

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, form) for tag, form in resolvers if tag in (_TAG + "null", _TAG + "merge")]
        for first, resolvers in _SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value} is given twice", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(_TAG + "int", re.compile(r"^(0|-?[1-9]\d{0,17})$"), "-0123456789")


def read_yaml(path: Path) -> tuple[Any, yaml.Node]:
    """The content of a YAML file, and its nodes, which know their lines."""
    text = read_text(path)
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        content = None if root is None else loader.construct_document(root)
    except yaml.MarkedYAMLError as error:
        line, cause = _syntax_fault(text, error)
        raise InputError(f"{path}:{line}: not valid YAML: {cause}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if root is None:
        raise InputError(f"{path}: the file holds only comments")
    return content, root


def _syntax_fault(text: str, error: yaml.MarkedYAMLError) -> tuple[int, str]:
    """The line and the cause of an error. A false space, which no editor shows, is named."""
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    nearby = list(enumerate(text.split("\n"), 1))[max(line - 2, 0) : line]
    for number, content in reversed(nearby):
        if found := _FALSE_SPACE.search(content):
            return number, f"a {'tab' if found['tab'] else 'non-breaking space'}; use plain spaces"
    return line, ", ".join(filter(None, [error.context, error.problem]))


def load_yaml(path: Path, schema: type[Record]) -> Record:
    """Read and check a file."""
    return checked(path, *read_yaml(path), schema)


def checked(path: Path, content: Any, root: yaml.Node, schema: type[Record]) -> Record:
    """Check what was read. Validators find the file's folder in their context, under `folder`."""
    try:
        return schema.model_validate(content, context={"folder": path.parent})
    except ValidationError as error:
        place, message = first_fault(error)
        raise InputError(f"{path}:{_line_of(root, place)}: {message}") from None


def _line_of(node: yaml.Node, place: Place) -> int:
    """The line of `place`, or of as much of it as the file has."""
    line = node.start_mark.line
    for step in place:
        if isinstance(node, yaml.MappingNode):
            found = [pair for pair in node.value if pair[0].value == step]
        elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            found = [(item, item) for item in node.value[step : step + 1]]
        else:
            found = []
        if not found:
            break
        line, node = found[0][0].start_mark.line, found[0][1]
    return line + 1
