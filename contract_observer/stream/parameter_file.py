"""Read a ROS 2 parameter file without ROS."""

from collections.abc import Iterator
from pathlib import Path

from contract_observer.stream.parameters import ParameterError, Parameters, parse_parameters
from contract_observer.yaml_reader import Node, read_yaml


def read_parameters(path: str | Path) -> Parameters:
    """Read the observer's parameters: those under wildcards, then those under its own name.

    The file may hold other nodes too. The observer is the one with a `subscribe` block.
    """
    nodes = _flatten(_sections_of_observer(read_yaml(path)))
    values = {
        name: node.plain() if isinstance(node.value, list) else node.text()
        for name, node in nodes.items()
        if not isinstance(node.value, dict)
    }
    try:
        return parse_parameters(values)
    except ParameterError as error:
        place = nodes.get(error.name) or next(
            node for name, node in nodes.items() if name.startswith(error.name)
        )
        raise place.error(error.cause) from None


def _sections(node: Node, name: str) -> Iterator[tuple[str, Node]]:
    if isinstance(node.value, dict):
        for key, child in node.mapping().items():
            if key == 'ros__parameters':
                yield name, child
            else:
                yield from _sections(child, f'{name}/{key.strip("/")}')


def _sections_of_observer(root: Node) -> list[Node]:
    sections = list(_sections(root, ''))
    if not sections:
        raise root.error(
            "is not a ROS 2 parameter file. It must start with '/**:', "
            "and 'ros__parameters:' (two underscores) indented below that."
        )
    shared = [node for name, node in sections if name.endswith('*')]
    named = {
        name: node
        for name, node in sections
        if not name.endswith('*')
        and (
            name.endswith('/observer_node')
            or any(key.split('.')[0] == 'subscribe' for key in node.mapping())
        )
    }
    observers = [node for name, node in named.items() if not name.endswith('/plant_node')]
    if len(observers) > 1:
        raise root.error(f'sets up several observers ({", ".join(named)}). Keep one.')
    return shared + observers


def _flatten(sections: list[Node], prefix: str = '') -> dict[str, Node]:
    """Give every node below the sections its dotted name. A later section wins."""
    flat = {}
    for section in sections:
        for key, node in section.mapping().items():
            flat[prefix + key] = node
            if isinstance(node.value, dict):
                flat.update(_flatten([node], f'{prefix}{key}.'))
    return flat
