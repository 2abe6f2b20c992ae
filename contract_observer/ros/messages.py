"""Find message classes by name."""

import importlib
import pkgutil
import re
from typing import Any

from contract_observer.errors import InputError
from contract_observer.stream.parameters import choices


def message_class(name: str) -> Any:
    """Return the class of a type such as sensor_msgs/msg/JointState."""
    package, kind = name.split('/')[0], name.split('/')[-1]
    try:
        module = importlib.import_module(f'{package}.msg')
    except ImportError:
        installed = sorted(
            {m.name for m in pkgutil.iter_modules() if m.name.endswith(('_msgs', '_interfaces'))}
        )
        raise InputError(
            f"type {name}: there is no message package '{package}'; source the workspace that "
            f'builds it.{choices(package, installed)}'
        ) from None
    kinds = [n for n, value in vars(module).items() if hasattr(value, 'get_fields_and_field_types')]
    if kind not in kinds:
        raise InputError(f"type {name}: {package} has no message '{kind}'.{choices(kind, kinds)}")
    return getattr(module, kind)


def blank_element(holder: Any, attribute: str) -> Any:
    """Return a new element for the array `attribute` of a message."""
    declared = holder.get_fields_and_field_types()[attribute]
    if nested := re.search(r'\w+/\w+', declared):
        return message_class(nested[0])()
    return False if 'boolean' in declared else ''


def filled_blank(kind: Any, depth: int = 4) -> Any:
    """Return a message with one element in each array of messages, to check paths against."""
    message = kind()
    for attribute, declared in message.get_fields_and_field_types().items():
        nested, value = re.search(r'\w+/\w+', declared), getattr(message, attribute)
        if nested and depth and (value == [] or not isinstance(value, list)):
            element = filled_blank(message_class(nested[0]), depth - 1)
            setattr(message, attribute, [element] if value == [] else element)
    return message
