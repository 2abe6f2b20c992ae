"""Read the observer's parameters from a ROS 2 parameter file, without ROS."""

import re
from dataclasses import replace

from contract_observer.errors import InputError, excerpt
from contract_observer.files import PathLike
from contract_observer.stream.parameters import (
    IncompleteError,
    ParameterError,
    Parameters,
    could_be_ours,
    needs_quotes,
    parse_parameters,
)
from contract_observer.stream.sections import Section, Sections, read_sections

_USUAL_NAME = 'observer_node'
_ANY = 'NAME'  # stands for the token that a `*` leaves open
_MOST_NODES = 100
# Many nodes have parameters of these names, so they do not show that a node is an observer.
_COMMON = ('autostart', 'queue_size')
_COMMON_UNLESS_SHARED = ('filter', 'rule', 'datum', 'initial_pose', 'process_noise')


def read_parameters(path: PathLike, node: str | None = None) -> Parameters:
    """Read the parameters that rclpy would give the node of this full name.

    Without a name, the file must describe one observer, or several that are set up alike.
    """
    file = read_sections(path)
    if not file.sections:
        raise file.root.error(
            "is not a ROS 2 parameter file. It must start with '/**:', "
            "and 'ros__parameters:' (two underscores) indented below that."
        )
    if node is None:
        return _only_observer(file)
    name = '/' + node.removeprefix('/')
    if not re.fullmatch(r'(/[A-Za-z_]\w*)+', name, re.ASCII):
        raise InputError(f"{excerpt(node)} is not a node's name, such as /arm/{_USUAL_NAME}.")
    if not file.of(name):
        patterns = ', '.join(section.pattern for section in file.sections[:20])
        raise file.root.error(f'has no section for {name}. Its sections are for {patterns}.')
    return _parameters(file, name, known=True)


def _only_observer(file: Sections) -> Parameters:
    found: dict[str, Parameters] = {}
    incomplete: list[InputError] = []
    for name, section in _candidates(file).items():
        try:
            found[name] = _parameters(file, name, known=_fixes_the_namespace(section))
        except InputError as error:
            # A wildcard's part of an entry is for the nodes whose own sections complete it.
            if not (isinstance(error.__cause__, IncompleteError) and section.pattern[-1] == '*'):
                raise
            incomplete.append(error)
    if not found:
        if incomplete:
            raise incomplete[0]
        return _parameters(file, f'/{_USUAL_NAME}', known=False)
    first, *others = found.values()
    namespaces = {other.node.rpartition('/')[0] for other in found.values() if other.node}
    if len(namespaces) > 1 or any(other != first for other in others):
        raise file.root.error(
            f'sets up several observers: {", ".join(found)}. Choose one with --node NAME.'
        )
    return replace(first, node='') if others else first


def _candidates(file: Sections) -> dict[str, Section]:
    """Return a full name for each observer that the file may mean, and the section that says so."""
    ours = [section for section in file.sections if _concerns_an_observer(section)][:_MOST_NODES]
    named = [section for section in ours if _names_an_observer(section)]
    leaves = dict.fromkeys(_leaf(section) for section in named) or {_USUAL_NAME: None}
    candidates: dict[str, Section] = {}
    for section in ours:
        narrower = (other for other in named if _wildcards(other) < _wildcards(section))
        if not any(section.matches(_example(other, '')) for other in narrower):
            for leaf in leaves:
                candidates.setdefault(_example(section, leaf), section)
    return candidates


def _concerns_an_observer(section: Section) -> bool:
    leaf = _leaf(section)
    common = _COMMON if '*' in leaf else (*_COMMON, *_COMMON_UNLESS_SHARED)
    keys = [n.split('.')[0] for n, e in section.entries.items() if could_be_ours(n, e.value)]
    return leaf == _USUAL_NAME or (leaf != 'plant_node' and bool(set(keys) - set(common)))


def _names_an_observer(section: Section) -> bool:
    blocks = {name.split('.')[0] for name in section.entries}
    leaf = _leaf(section)
    return leaf == _USUAL_NAME or ('*' not in leaf and bool(blocks & {'subscribe', 'observer'}))


def _fixes_the_namespace(section: Section) -> bool:
    return section.pattern != '/**' and '*' not in section.pattern.rpartition('/')[0]


def _leaf(section: Section) -> str:
    return section.pattern.rpartition('/')[2]


def _wildcards(section: Section) -> tuple[bool, bool]:
    return '*' in _leaf(section), '*' in section.pattern


def _example(section: Section, leaf: str) -> str:
    """Return the shortest name that a section matches. It ends in `leaf` if the end is open."""
    namespace, _, own = section.pattern.rpartition('/')
    return f'{namespace.replace("/**", "").replace("*", _ANY)}/{leaf if "*" in own else own}'


def _parameters(file: Sections, node: str, known: bool) -> Parameters:
    """Check one node's parameters. `known` tells whether its name is more than an example."""
    entries = file.of(node)
    values = {name: entry.value for name, entry in entries.items()}
    refusals = list(file.refusals)
    for name, entry in entries.items():
        # ROS takes a name such as `n` or `7` for a flag or a number, but its meaning is plain.
        if needs_quotes(name, entry.value) and isinstance(entry.place.value, str):
            values[name] = str(entry.place.value)
            refusals.append(str(entry.place.error('needs quotes')))
    try:
        parameters = parse_parameters(values, {name for name in entries if entries[name].shared})
    except ParameterError as error:
        name = next(n for n in (error.name, *entries) if n in entries and _under(n, error.name))
        place = entries[name].place
        path = place.path.removesuffix(name[len(error.name) :])
        raise replace(place, path=path).error(error.cause) from error
    notes = [f'{file.root.file}: {note}' for note in parameters.notes]
    notes += [f'{cause}, so the node itself would refuse this file.' for cause in refusals[:3]]
    return replace(parameters, node=node if known else '', notes=tuple(notes))


def _under(name: str, level: str) -> bool:
    return name == level or name.startswith(f'{level}.')
