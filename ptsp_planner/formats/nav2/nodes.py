"""Which blocks of a parameter file belong to which of Nav2's nodes, and which plugins they use."""

from ptsp_planner.core.errors import InputError
from ptsp_planner.core.io.document import Document
from ptsp_planner.core.spelling import listed
from ptsp_planner.formats.nav2.ros_params import (
    WILDCARDS,
    Block,
    Name,
    Section,
    blocks_of,
    merged,
)

COSTMAPS = ("global_costmap", "local_costmap")
_SERVERS = ("controller_server", "planner_server", "velocity_smoother", "collision_monitor")
# Each node's name within the robot's namespace. A costmap has a namespace of its own.
_NODES: dict[str, Name] = {name: (name,) for name in _SERVERS} | {
    name: (name, name) for name in COSTMAPS
}
_MAY_REPEAT = ("planner_server", "collision_monitor")  # A second one is not a second robot.
_MAX_NAMESPACES = 20  # How many are compared, which bounds the time for a very large file.
_TWICE = "it is set twice; give a file for one robot"


class Nav2Nodes:
    """The nodes of the one robot that a file describes.

    Attributes:
        warnings: All that their sections have warned of so far.
    """

    def __init__(self, document: Document) -> None:
        self.warnings: list[str] = []
        self._path, self._blocks = document.path, blocks_of(document)
        self._namespace = _namespace_of(self._blocks)

    def has(self, node: str) -> bool:
        """Whether a block names this node, and not only a wildcard."""
        return any(_last(block) == node for block in self._blocks)

    def section(self, node: str) -> Section:
        """The node's parameters, from all blocks that apply to it."""
        name = self._namespace + _NODES[node]
        misplaced = self._misplaced(node, name)
        blocks = [block for block in self._blocks if block.applies_to(name) or block is misplaced]
        own = [block.where for block in blocks if _last(block) == node]
        return Section(own[-1] if own else f"{self._path}: {node}", self.warnings, merged(blocks))

    def wildcards(self) -> Section:
        """The parameters of all blocks whose names end in `**`, in any namespace."""
        blocks = [block for block in self._blocks if _last(block) == "**"]
        return Section(f"{self._path}: /**", self.warnings, merged(blocks))

    def others(self) -> list[Section]:
        """The parameters of each node that is not one of Nav2's usual ones."""
        blocks = (block for block in self._blocks if _last(block) not in (*_NODES, *WILDCARDS))
        return [Section(block.where, self.warnings, merged([block])) for block in blocks]

    def _misplaced(self, node: str, name: Name) -> Block | None:
        """The node's only block, if that has the wrong namespace. Two robots are an error."""
        own = [block for block in self._blocks if _last(block) == node]
        misplaced = [block for block in own if not block.applies_to(name)]
        for block in misplaced:
            if len(own) > 1 and _names_a_robot(block) and node not in _MAY_REPEAT:
                raise InputError(f"{(own[1] if block is own[0] else block).where}: {_TWICE}")
            outcome = "the planner still reads it" if len(own) == 1 else "it is ignored"
            doubt = f"ROS does not apply this to the node /{'/'.join(name)}; {outcome}"
            self.warnings.append(f"{block.where}: {doubt}")
        return misplaced[0] if misplaced and len(own) == 1 else None


def chosen_name(server: Section, key: str, usual: str) -> str:
    """Of the plugins listed at `key`, the `usual` one of Nav2's behaviour trees, or the first."""
    names = server.names(key) or [usual]
    return next((name for name in names if name.lower() == usual.lower()), names[0])


def chosen_plugin(server: Section, key: str, usual: str) -> Section:
    """The section of the plugin with the `chosen_name`. It warns of any others."""
    chosen = chosen_name(server, key, usual)
    if others := [name[:60] for name in server.names(key) if name != chosen]:
        server.warn(key, f"only {chosen[:60]} is read, not {listed(others[:10])}")
    return server.child(chosen)


def class_of(plugin: str) -> str:
    """The class in `package::Class` or `package/Class`, in lower case."""
    return plugin.replace("/", "::").rpartition("::")[2].lower()


def _last(block: Block) -> str:
    return block.pattern[-1] if block.pattern else ""


def _prefix(block: Block) -> Name:
    """A block's pattern without the node's name, or without its last wildcards."""
    parts = list(block.pattern)
    if _last(block) in _SERVERS:
        return block.pattern[:-1]
    while parts and parts[-1] in WILDCARDS:
        parts.pop()
    while parts and parts[-1] in COSTMAPS:
        parts.pop()
    return tuple(parts)


def _names_a_robot(block: Block) -> bool:
    """Whether it gives a node's whole name, in a namespace that is not just wildcards."""
    name, prefix = _NODES[_last(block)], _prefix(block)
    is_whole = block.pattern[-len(name) :] == name
    return is_whole and not (prefix and set(prefix) <= set(WILDCARDS))


def _namespace_of(blocks: list[Block]) -> Name:
    """The namespace in which most blocks apply. Those that name a node count first."""
    named = [block for block in blocks if _last(block) in _NODES]
    wild = [block for block in blocks if _last(block) in WILDCARDS]
    prefixes = (tuple(part for part in _prefix(block) if part != "**") for block in named + wild)
    namespaces = list(dict.fromkeys([*prefixes, ()]))[:_MAX_NAMESPACES]
    found = {one: (_applied(named, one), _applied(wild, one)) for one in namespaces}
    best = max(namespaces, key=lambda one: (len(found[one][0]), "*" not in one, len(found[one][1])))
    for other_named, other_wild in found.values():
        rivals = [block for block in other_wild if block not in found[best][1] and _prefix(block)]
        if rivals and other_named == found[best][0] and any(map(_prefix, found[best][1])):
            raise InputError(f"{rivals[0].where}: {_TWICE}")
    return best


def _applied(blocks: list[Block], namespace: Name) -> list[Block]:
    """The blocks that apply to any of Nav2's nodes in this namespace."""
    names = [namespace + name for name in _NODES.values()]
    return [block for block in blocks if any(map(block.applies_to, names))]
