"""Lists what programs and scripts can rely on, as one line for each fact.

Run under a release, it prints that release's record, such as release_1.txt beside it.
"""

import argparse
import dataclasses
import importlib
import inspect
import typing
from operator import attrgetter

import contract_observer
from contract_observer import shipped
from contract_observer.stream import parameters
from contract_observer_design import cli

COMMANDS = ('demo', 'design', 'verify', 'simulate', 'learn', 'run', 'inspect', 'compare', 'export')
NAMES = {
    'contract_observer': contract_observer.__all__,
    'contract_observer.shipped': ('config_folder', 'plant', 'plants'),
    'contract_observer_design': COMMANDS,
    'contract_observer_design.logs': ('LogOptions', 'Segment', 'load_log'),
    'contract_observer_design.learning': ('learn_observer', 'simulated_segment'),
}
# What a result holds of the package's insides, whose fields were never promised.
OPAQUE = ('file', 'steady', 'transient')


def arguments_of(place, call):
    """Yield each argument with its default and its position, and then those that are required."""
    found = inspect.signature(call).parameters.values()
    for k, argument in enumerate(found):
        position = 'by name' if argument.kind is argument.KEYWORD_ONLY else f'at {k}'
        plain = isinstance(argument.default, str | int | float | tuple | None)
        yield f'{place}({argument.name}) {position}' + f', default {argument.default!r}' * plain
    yield f'{place} requires {[a.name for a in found if a.default is a.empty]}'


def attributes_of(place, kind):
    """Yield the type of a result, and those of its fields, all the way down."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if dataclasses.is_dataclass(kind):
        for name, hint in typing.get_type_hints(kind).items():
            if kind.__name__ != 'Outcome' or name not in OPAQUE:
                yield from attributes_of(f'{place}.{name}', hint)
            else:
                yield f'{place}.{name} exists'
    elif 'ndarray' in str(origin or kind).lower():
        yield f'{place}: an array'
    elif origin is None:
        yield f'{place}: {getattr(kind, "__name__", "any number")}'
    else:
        label = 'one of' if 'Union' in origin.__name__ else origin.__name__
        for k, part in enumerate(parts):
            yield from attributes_of(f'{place} ({label} {k})', part)


def python_facts():
    for module, names in NAMES.items():
        for name in names:
            place, value = f'{module}.{name}', getattr(importlib.import_module(module), name)
            if inspect.isfunction(value):
                yield from arguments_of(place, value)
                yield from attributes_of(f'{name}()', typing.get_type_hints(value)['return'])
            elif issubclass(value, Exception):
                yield from (f'{place} is a {base.__name__}' for base in value.__mro__[:-3])
            elif name in ('LogOptions', 'Segment'):
                yield from arguments_of(place, value)
            elif dataclasses.is_dataclass(value):
                yield from attributes_of(name, value)
    observer = contract_observer.load(shipped.plant('pendulum').observer)
    for name in (name for name in dir(observer) if name[0] != '_'):
        value = getattr(observer, name)
        if callable(value):
            yield from arguments_of(f'observer.{name}', value)
        else:
            yield f'observer.{name}: {type(value).__name__}'
    yield from (f'shipped plant {name}' for name in shipped.plants())


def flag_facts():
    for command in COMMANDS:
        actions = cli._parser(command)._actions
        [choice] = [action for action in actions if isinstance(action, argparse._SubParsersAction)]
        flags = choice.choices[command]._actions
        for flag in flags:
            for word in flag.option_strings or [flag.dest]:
                yield f'{command} {word} takes {flag.nargs}, default {flag.default!r}'
                yield from (f'{command} {word} {option}' for option in flag.choices or ())
        yield f'{command} requires {[flag.dest for flag in flags if flag.required]}'


def node_facts():
    for name in parameters.SETTINGS:
        yield f'parameter {name}, default {attrgetter(name)(parameters.Parameters())!r}'
    defaults = {field.name: field.default for field in dataclasses.fields(parameters.Binding)}
    for block, keys in parameters._BLOCKS.items():
        for key in keys:
            default = 'none' if defaults[key] is dataclasses.MISSING else repr(defaults[key])
            yield f'parameter {block}.SIGNAL.{key}, default {default}'


def facts():
    return [*python_facts(), *flag_facts(), *node_facts()]


if __name__ == '__main__':
    print(*facts(), sep='\n')
