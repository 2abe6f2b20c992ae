"""Declare and read a node's parameters, and find the files that they name."""

import contextlib
import itertools
from collections.abc import Collection, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from contract_observer.errors import InputError
from contract_observer.shipped import config_folder
from contract_observer.stream.parameters import SETTINGS, Parameters
from contract_observer.stream.sections import read_sections


def declare(node: Node, name: str, default: Any, description: str) -> None:
    """Declare a parameter with no fixed type, so that an integer passes for a float."""
    descriptor = ParameterDescriptor(description=description, dynamic_typing=True)
    if node.has_parameter(name):
        default = node.get_parameter(name).value
        node.undeclare_parameter(name)
    node.declare_parameter(name, default, descriptor, ignore_override=True)


def declare_settings(node: Node, names: Collection[str]) -> None:
    """Declare these settings with their defaults, and free the types of the signals' keys."""
    for name in names:
        declare(node, name, attrgetter(name)(Parameters()), SETTINGS[name][1])
    for name in flat_parameters(node):
        block, *rest = name.split('.')
        if block in ('subscribe', 'publish', 'reference') and len(rest) == 2:
            declare(node, name, None, f'The {rest[1]} of {rest[0]}.')


def flat_parameters(node: Node) -> dict[str, Any]:
    """Return every parameter that has a value, by its dotted name."""
    values = {name: p.value for name, p in node.get_parameters_by_prefix('').items()}
    return {name: value for name, value in values.items() if value is not None}


def shared_parameters(node: Node, arguments: Sequence[str]) -> set[str]:
    """Return the names that the parameter files give to nodes of any name, not to this alone."""
    entries = {}
    for file in _parameter_files(arguments):
        # rclpy has read the file already, so a fault here leaves only its names unshared.
        with contextlib.suppress(InputError):
            entries.update(read_sections(file).of(node.get_fully_qualified_name()))
    return {name for name, entry in entries.items() if entry.shared}


def _parameter_files(arguments: Sequence[str]) -> list[str]:
    return [file for flag, file in itertools.pairwise(arguments) if flag == '--params-file']


def find_file(parameter: str, name: str, arguments: Sequence[str]) -> Path:
    """Look for a relative path beside the parameter files, here, and among the shipped plants.

    Beside the parameter file comes first, so that its meaning does not depend on where the node
    is started. A name given on the command line is tried from here first, as a shell user expects.
    """
    if not name:
        raise InputError(f"The parameter '{parameter}' is not set. Give it the {parameter} file.")
    path = Path(name).expanduser()
    beside = [Path(file).resolve().parent for file in reversed(_parameter_files(arguments))]
    typed = f'{parameter}:={name}' in arguments
    folders = [Path.cwd(), *beside] if typed else [*beside, Path.cwd()]
    with contextlib.suppress(InputError):
        folders.append(config_folder())
    for folder in folders:
        if (folder / path).is_file():
            return folder / path
    tried = '' if path.is_absolute() else f' in {", ".join(map(str, dict.fromkeys(folders)))}'
    raise InputError(f'{parameter}: there is no file {name}{tried}. Check the path.')
