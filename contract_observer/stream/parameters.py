"""The node's parameters, checked: which field of which topic carries each signal, and timing."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from contract_observer.errors import InputError, excerpt, suggestion
from contract_observer.step.rules import RULES
from contract_observer.stream import converters
from contract_observer.stream.fields import GEODETIC, LOCAL_AXES, FieldPath
from contract_observer.stream.sample import NANOSECONDS, PlantSignals


@dataclass(frozen=True)
class Binding:
    """Where one signal travels. Its destination gets `scale * source + offset`.

    `period` is what the field wraps at, before scaling. `stamp` is the field that times it.
    `noise` stands in for the filter's own: a deviation, or 'message' for each message's covariance.
    The filter leaves out a reading that is over `reject` deviations from what it expects.
    """

    name: str
    topic: str
    type: str
    field: FieldPath
    scale: float = 1.0
    offset: float = 0.0
    timeout: float | None = None
    gate: float | None = None
    frame_id: str = ''
    child_frame_id: str = ''
    period: float | None = None
    stamp: FieldPath | None = None
    stamp_unit: str = ''
    noise: float | str | None = None
    reject: float | None = None

    def inverted(self) -> Binding:
        """Return the binding for the other end of the topic."""
        return replace(self, scale=1 / self.scale, offset=-self.offset / self.scale)

    def error(self, cause: object) -> InputError:
        """Return an error that names this signal and its topic."""
        return InputError(f"{self.name}, on '{self.topic}': {cause}")


@dataclass(frozen=True)
class TimingSettings:
    """Which clock to believe, how long to wait for a late topic, and what fills in between."""

    stamps: str = 'auto'
    window: float = 0.05
    inputs: str = 'hold'
    history: float = 3.0
    rate: float = 0.0


@dataclass(frozen=True)
class TfSettings:
    """Whether to publish a transform, between which frames, and how far to post-date it."""

    publish: bool = False
    world_frame: str = ''
    base_frame: str = ''
    odometry: str = ''
    tolerance: float = 0.0


@dataclass(frozen=True)
class Parameters:
    """One parameter file. `model`, `seed` and `duration` are for `plant_node`.

    `node` is the node's full name, where that is known. `notes` are sentences for the user.
    """

    observer: str = ''
    allow_numerical: bool = False
    rule: str = 'midpoint'
    autostart: bool = True
    queue_size: int = 1000
    model: str = ''
    seed: int = 0
    duration: float = 0.0
    timing: TimingSettings = TimingSettings()
    initial_state: Mapping[str, float] = field(default_factory=dict)
    subscribe: Mapping[str, Binding] = field(default_factory=dict)
    publish: Mapping[str, Binding] = field(default_factory=dict)
    reference: Mapping[str, Binding] = field(default_factory=dict)
    filter: bool = True
    process_noise: Mapping[str, float] = field(default_factory=dict)
    datum: tuple[float, float, float] | None = None
    tf: TfSettings = TfSettings()
    initial_pose: str = 'initialpose'
    node: str = field(default='', compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    def full_topic(self, topic: str) -> str:
        """Return a topic's full name, without remapping. An unknown node has no namespace."""
        if topic.startswith('/'):
            return topic
        if topic.startswith('~'):
            return self.node + topic[1:]
        return f'{self.node.rpartition("/")[0]}/{topic}'

    def in_full(self, bindings: Mapping[str, Binding]) -> list[Binding]:
        """Return a block's bindings with the full names of their topics."""
        return [replace(b, topic=self.full_topic(b.topic)) for b in bindings.values()]

    def for_plant(self, plant: PlantSignals) -> Parameters:
        """Check the names against a plant, and fill an absent `subscribe` or `publish` block."""
        signals = [*plant.inputs, *plant.measurements]
        estimated = [*plant.states, *plant.outputs]
        _require_known('subscribe', self.subscribe, signals, 'input or measurement')
        _require_known('publish', self.publish, estimated, 'state or output')
        _require_known('reference', self.reference, plant.states, 'state')
        _require_known('initial_state', self.initial_state, plant.states, 'state')
        _require_known('process_noise', self.process_noise, plant.states, 'state')
        for name in plant.inputs:
            if name in self.subscribe and self.subscribe[name].reject is not None:
                raise InputError(
                    f'subscribe.{name}.reject: {name} is an input, so the filter expects no value '
                    'of it. Give it a gate instead.'
                )
        missing = [name for name in signals if name not in self.subscribe]
        if self.subscribe and missing:
            raise InputError(
                f'subscribe has no entry for {", ".join(missing)}. '
                f'Give a topic, a type and a field for each of {", ".join(signals)}.'
            )
        self._require_datum()
        return replace(
            self,
            subscribe=self.subscribe or default_bindings('signals', signals),
            publish=self.publish or default_bindings('estimates', estimated),
        )

    def with_truth(self, plant: PlantSignals) -> Parameters:
        """Do as `for_plant`, and fill an absent `reference` block with the simulation's topic."""
        reference = self.reference or default_bindings('true_state', plant.states)
        return replace(self, reference=reference).for_plant(plant)

    def _require_datum(self) -> None:
        def is_local(binding: Binding) -> bool:
            return binding.field.steps[-1].attribute in LOCAL_AXES

        if self.datum is None and not any(map(is_local, self.subscribe.values())):
            for binding in filter(is_local, self.publish.values()):
                if binding.type == 'sensor_msgs/msg/NavSatFix':
                    raise InputError(
                        f'publish.{binding.name}: {binding.field} needs a datum, and no subscribed '
                        'fix sets one. Give datum: [latitude, longitude, altitude].'
                    )


def default_bindings(topic: str, names: Collection[str]) -> dict[str, Binding]:
    """Carry signals by name in a JointState, the common message with both names and a stamp."""
    kind = 'sensor_msgs/msg/JointState'
    return {name: Binding(name, topic, kind, FieldPath(f'position[{name}]')) for name in names}


def by_topic(bindings: Mapping[str, Binding]) -> dict[str, list[Binding]]:
    """Group a block's bindings by their topic."""
    groups: dict[str, list[Binding]] = {}
    for binding in bindings.values():
        groups.setdefault(binding.topic, []).append(binding)
    return groups


def _require_known(block: str, names: Collection[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f'{block}.{name}: the plant has no such {kind}.{choices(name, known)}')


def choices(name: str, known: Collection[str]) -> str:
    """Suggest the nearest name, and list those that exist."""
    hint = suggestion(name, list(known))
    if hint.startswith(' Did') and len(known) > 1:
        return f'{hint} There are: {", ".join(known)}.'
    return hint


SETTINGS: dict[str, tuple[Callable, str]] = {
    'observer': (converters.text, 'The observer file. Set it while running to load another.'),
    'allow_numerical': (converters.flag, 'Accept an observer whose proof is numerical, not exact.'),
    'filter': (converters.flag, "Run the file's filter. If false, the proved observer runs alone."),
    'rule': (converters.one_of(*RULES), 'The integration rule: midpoint or trapezoid.'),
    'autostart': (converters.flag, 'Configure and activate at start, without a lifecycle manager.'),
    'queue_size': (
        converters.number_that('a whole number from 1 to 100000', lambda x: 1 <= x <= 100_000, int),
        'How many messages each topic may queue.',
    ),
    'timing.stamps': (
        converters.one_of('auto', 'header', 'receive'),
        'What times a message: header, receive, or auto (the header while it is sane).',
    ),
    'timing.window': (
        converters.number_that('seconds, from 0 to 10', lambda x: 0 <= x <= 10),
        'The longest that a sample waits for another topic, in seconds.',
    ),
    'timing.inputs': (
        converters.one_of('hold', 'interpolate'),
        'What a signal is between its messages: hold or interpolate.',
    ),
    'timing.history': (
        converters.number_that('seconds, from 0 to 60', lambda x: 0 <= x <= 60),
        'How far a filter goes back for a late message, in seconds.',
    ),
    'timing.rate': (
        converters.number_that(
            'a frequency in Hz, from 0 to 10000', lambda x: x == 0 or 1e-3 <= x <= 10_000
        ),
        "How often a filter's estimate is published, in Hz; 0 is at each new message.",
    ),
    'datum': (
        converters.datum,
        'Latitude, longitude and altitude of the origin. Unset, the first fix.',
    ),
    'tf.publish': (converters.flag, 'Publish the pose as a transform on /tf.'),
    'tf.world_frame': (
        converters.text,
        "The transform's parent. Unset, the published pose's frame.",
    ),
    'tf.base_frame': (
        converters.text,
        "The robot's frame. Unset, the published pose's child frame.",
    ),
    'tf.odometry': (
        converters.topic_or_none,
        'An Odometry topic. If set, the transform is to its frame, not to the base frame.',
    ),
    'tf.tolerance': (
        converters.number_that('seconds, from 0 to 10', lambda x: 0 <= x <= 10),
        'How far each transform is post-dated, in seconds.',
    ),
    'initial_pose': (
        converters.topic_or_none,
        'The topic on which a pose sets the estimate; empty for none.',
    ),
    'model': (converters.text, 'The model file to simulate.'),
    'seed': (
        converters.number_that('a whole number, 0 or more', lambda x: x >= 0, int),
        'The seed of the noise.',
    ),
    'duration': (
        converters.number_that('seconds, 0 or more', lambda x: x >= 0),
        'How long to simulate, in seconds; 0 is without end.',
    ),
}
PLANT_SETTINGS = ('model', 'seed', 'duration')
_BINDING: dict[str, Callable] = {
    'topic': converters.topic,
    'type': converters.message_type,
    'field': converters.field_path,
    'scale': converters.number_that('a finite number other than zero', lambda x: x != 0),
    'offset': converters.FINITE,
    'frame_id': converters.text,
    'child_frame_id': converters.text,
}
_READ: dict[str, Callable] = {
    'period': converters.number_that('a number above zero', lambda x: x > 0),
    'stamp': converters.field_path,
    'stamp_unit': converters.one_of(*NANOSECONDS),
}
_BLOCKS = {
    'subscribe': {
        **_BINDING,
        **dict.fromkeys(('timeout', 'gate', 'reject'), converters.POSITIVE),
        'noise': converters.noise,
        **_READ,
    },
    'publish': _BINDING,
    'reference': {**_BINDING, **_READ},
}
_BY_STATE: dict[str, Callable] = {
    'initial_state': converters.FINITE,
    'process_noise': converters.number_that('a standard deviation', lambda x: 0 <= x < 1e15),
}
_OF_ROS = ('use_sim_time', 'qos_overrides', 'start_type_description_service')
_TYPO = 0.8  # how alike a name must be to one of ours; two swapped letters of six give 0.83


class ParameterError(InputError):
    """A fault in the parameter `name`, so that a file's reader can add the line."""

    def __init__(self, name: str, cause: str) -> None:
        super().__init__(f'{name} {cause}')
        self.name, self.cause = name, cause


class IncompleteError(ParameterError):
    """An entry lacks its topic, type or field."""


def parse_parameters(flat: Mapping[str, Any], shared: Collection[str] = ()) -> Parameters:
    """Check parameters given by their dotted names, such as `subscribe.position.topic`.

    Those in `shared` go to other nodes too. An unknown one is left to them, unless it is a typo.
    """
    foreign = [name for name in flat if name in shared and _is_foreign(name, flat[name])]
    flat = {name: value for name, value in flat.items() if name not in foreign}
    settings: dict[str, Any] = {}
    groups: dict[str, dict[str, Any]] = {'timing': {}, 'tf': {}, 'datum': {}}
    by_state: dict[str, Any] = {block: {} for block in _BY_STATE}
    entries: dict[str, dict[str, dict[str, Any]]] = {block: {} for block in _BLOCKS}
    for name, value in flat.items():
        block, _, rest = name.partition('.')
        if name in SETTINGS:
            group = groups[block] if rest else settings
            group[rest or name] = _convert(name, value, SETTINGS[name][0])
        elif block == 'datum':
            if rest not in converters.DATUM:
                raise ParameterError(name, f'is an unknown key.{choices(rest, converters.DATUM)}')
            groups[block][rest] = _convert(name, value, converters.DATUM[rest])
        elif block in _BY_STATE:
            if not rest:
                raise ParameterError(name, 'must name each value, as in {q: 1.5, v: 0}.')
            by_state[block][rest] = _convert(name, value, _BY_STATE[block])
        elif block in _BLOCKS:
            signal, key = _signal_and_key(name, _BLOCKS[block])
            entries[block].setdefault(signal, {})[key] = _convert(name, value, _BLOCKS[block][key])
        elif block not in _OF_ROS:
            known = [*SETTINGS, *_BY_STATE, *_BLOCKS, *_OF_ROS[:2]]
            hint = choices(name if block in groups else block, known)
            raise ParameterError(name, f'is not a parameter.{hint}')
    blocks: dict[str, Any] = {
        block: _bindings(block, signals) for block, signals in entries.items()
    }
    if foreign:
        names = ', '.join(list(dict.fromkeys(name.split('.')[0] for name in foreign))[:20])
        settings['notes'] = (f'Not parameters of the observer, and left to other nodes: {names}.',)
    if groups['datum']:
        settings['datum'] = _named_datum(groups['datum'], 'datum' in settings)
    settings.update(timing=TimingSettings(**groups['timing']), tf=TfSettings(**groups['tf']))
    return Parameters(**settings, **blocks, **by_state)


def _named_datum(parts: Mapping[str, float], also_a_list: bool) -> tuple[float, ...]:
    if also_a_list:
        raise ParameterError('datum', 'is given both as a list and by its keys. Keep one.')
    if missing := [key for key in GEODETIC[:2] if key not in parts]:
        raise ParameterError('datum', f'lacks its {" and ".join(missing)}.')
    return tuple(parts.get(key, 0.0) for key in GEODETIC)


def could_be_ours(name: str, value: Any) -> bool:
    """Tell whether a parameter has the name and the form of one of the observer's."""
    block, *rest = name.split('.')
    if block in _BLOCKS:
        return len(rest) == 2
    if block in ('timing', *_BY_STATE):
        return len(rest) == 1
    if block == 'datum' and rest:
        return rest[0] in converters.DATUM
    try:
        SETTINGS[name][0](value)
    except (KeyError, ValueError):
        return False
    return name not in PLANT_SETTINGS


def needs_quotes(name: str, value: Any) -> bool:
    """Tell whether ROS has given a parameter that must be text another type."""
    block, *rest = name.split('.')
    converter = SETTINGS[name][0] if name in SETTINGS else None
    if len(rest) == 2:
        converter = _BLOCKS.get(block, {}).get(rest[1])
    if isinstance(value, str) or (converter is converters.field_path and value is True):
        return False
    return converter in (
        converters.text,
        converters.topic,
        converters.topic_or_none,
        converters.field_path,
    )


def _is_foreign(name: str, value: Any) -> bool:
    block, dot, rest = name.partition('.')
    blocks = {*(setting.split('.')[0] for setting in SETTINGS), *_BY_STATE, *_BLOCKS}
    # Other nodes use these names in other forms, as AMCL does initial_pose.x.
    if block == 'initial_pose':
        return bool(rest) or not isinstance(value, str)
    if block == 'process_noise':
        return not rest
    if block in ('tf', 'datum') and rest:
        own = list(vars(TfSettings()) if block == 'tf' else converters.DATUM)
        return not difflib.get_close_matches(rest[:100], own, cutoff=_TYPO)
    if block in blocks or block in _OF_ROS:
        return False
    if difflib.get_close_matches(name[:100], ['timing.stamps', 'timing.window'], 1, 0.9):
        return False
    near = difflib.get_close_matches(block[:100].lower(), blocks, cutoff=_TYPO)
    return not any(could_be_ours(ours + dot + rest, value) for ours in near)


def _convert(name: str, value: Any, converter: Callable) -> Any:
    try:
        return converter(value)
    except InputError as error:
        raise ParameterError(name, f'is wrong: {error}') from None
    except ValueError as wanted:
        raise ParameterError(name, f'is {excerpt(str(value))}, but must be {wanted}.') from None


def _signal_and_key(name: str, keys: Collection[str]) -> tuple[str, str]:
    parts = name.split('.')
    if len(parts) != 3:
        form = f'{parts[0]}: {{SIGNAL: {{topic: ..., type: ..., field: ...}}}}'
        raise ParameterError(name, f'must have the form {form}.')
    if parts[2] not in keys:
        raise ParameterError(name, f'is an unknown key.{choices(parts[2], keys)}')
    return parts[1], parts[2]


def _bindings(block: str, signals: Mapping[str, Mapping[str, Any]]) -> dict[str, Binding]:
    of_topic: dict[tuple[str, str], str] = {}
    for name, entry in signals.items():
        missing = [key for key in ('topic', 'type', 'field') if key not in entry]
        if missing:
            raise IncompleteError(f'{block}.{name}', f'lacks its {" and ".join(missing)}.')
        for key in {'type', 'frame_id', 'child_frame_id'} & set(entry):
            first = of_topic.setdefault((entry['topic'], key), entry[key])
            if first != entry[key]:
                raise ParameterError(
                    f'{block}.{name}.{key}',
                    f"differs from {first}, which another entry gives '{entry['topic']}'.",
                )
    return {name: Binding(name, **_timed(block, name, signals)) for name in signals}


def _timed(block: str, name: str, signals: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """Return an entry, with the stamp of its topic's other entries if it has none of its own."""
    entry = signals[name]
    others = [e for e in signals.values() if e['topic'] == entry['topic'] and 'stamp' in e]
    if 'stamp' not in entry and len({other['stamp'] for other in others}) > 1:
        raise ParameterError(
            f'{block}.{name}', f"needs a stamp, since '{entry['topic']}' is given several."
        )
    timed = {key: e[key] for e in others for key in ('stamp', 'stamp_unit') if key in e}
    if 'stamp' in entry and entry['stamp'] != timed['stamp']:
        timed = {}
    if 'stamp_unit' in entry and not others:
        raise ParameterError(f'{block}.{name}.stamp_unit', 'needs a stamp. Name that field.')
    return {**timed, **entry}
