"""Write docs/api.md from the docstrings of the public names: python scripts/api_reference.py."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

from contract_observer_design import PUBLIC

PAGE = Path(__file__).resolve().parent.parent / 'docs' / 'api.md'
INTRODUCTION = """\
# API reference

<!-- scripts/api_reference.py writes this page. Change the docstrings, and run it again. -->

These are the public names, by the module to import them from. They keep working in later releases,
and any other name or method may change. `contract_observer` needs only numpy and pyyaml. A function
of `contract_observer_design` needs the same [extras](install.md#with-pip) as the command of its
name. A path is a string or a `pathlib.Path`. To begin, read [Running an observer](runtime.md)."""
TABLES = {'Args': 'Argument', 'Attributes': 'Attribute', 'Raises': 'Raises'}


def rank(value):
    return inspect.isclass(value) + (inspect.isclass(value) and issubclass(value, Exception))


def public_names():
    """Return each module's public objects by name. One that two modules offer is in the first."""
    found, seen = {}, []
    for module, names in PUBLIC.items():
        values = {name: getattr(importlib.import_module(module), name) for name in names}
        if module == 'contract_observer':  # the calls first, and the errors last
            values = dict(sorted(values.items(), key=lambda item: rank(item[1])))
        found[module] = {name: value for name, value in values.items() if value not in seen}
        seen += values.values()
    return found


def sections(value):
    """Split a docstring at its headings. The description has the heading ''."""
    parts = re.split(r'(?m)^(Args|Attributes|Returns|Raises|Example):\n', inspect.getdoc(value))
    bodies = (textwrap.dedent(body).strip() for body in parts[::2])
    return dict(zip(['', *parts[1::2]], bodies))


def entries(body):
    """Return the text for each name in a section such as Args."""
    pairs = re.findall(r'(?m)^(\w+): (.*(?:\n +.*)*)', body)
    return {name: ' '.join(text.split()) for name, text in pairs}


def methods(kind):
    """Return the public methods: those with an example. A result's others serve the commands."""
    found = {key: value for key, value in vars(kind).items() if inspect.isfunction(value)}
    return {key: value for key, value in found.items() if 'Example:' in (value.__doc__ or '')}


def anchor(name, value):
    return f'#{"class-" * inspect.isclass(value)}{name.lower()}'


def type_text(annotation):
    """Spell a type as the source does, whether or not its module postpones annotations."""
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    return re.sub(r'\b(\w+\.)+(?=\w)', '', text)


def signature(name, function):
    """Spell a call on one line if that fits, and otherwise with a line for each argument."""
    words, found = [], inspect.signature(function)
    for argument in found.parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and '*' not in words:
            words.append('*')
        if argument.name != 'self':
            value = '...' if callable(argument.default) else repr(argument.default)
            default = '' if argument.default is argument.empty else f' = {value}'
            words.append(f'{argument.name}: {type_text(argument.annotation)}{default}')
    result = f' -> {type_text(found.return_annotation)}'
    if len(line := f'{name}({", ".join(words)}){result}') <= 100:
        return line
    return '\n'.join([f'{name}(', *(f'    {word},' for word in words), f'){result}'])


def table(title, body, types):
    rows = [[title, 'When' if title == 'Raises' else 'Meaning'], ['---', '---']]
    for name, text in entries(body).items():
        rows.append([f'`{name}: {type_text(types[name])}`' if name in types else f'`{name}`', text])
    lines = (' | '.join(cell.replace('|', r'\|') for cell in row) for row in rows)
    return '\n'.join(f'| {line} |' for line in lines)


def blocks(name, value, level):
    """Yield the paragraphs for a function, or for a class and its methods."""
    is_class = inspect.isclass(value)
    yield f'{"#" * level} {"class " * is_class}`{name}`'
    if not is_class:
        yield f'```python\n{signature(name, value)}\n```'
    for title, body in sections(value).items():
        if title in TABLES:
            yield table(TABLES[title], body, inspect.get_annotations(value) if is_class else {})
        elif title == 'Example':
            yield f'```pycon\n{body}\n```'
        else:
            yield f'**{title}:** {body}' if title else body
    if is_class and issubclass(value, Exception):
        bases = ' and '.join(f'`{base.__name__}`' for base in value.__bases__)
        yield f'It derives from {bases}.'
    for key, method in methods(value).items() if is_class else ():
        yield from blocks(f'{name}.{key}', method, level + 1)


def page():
    contents, paragraphs = ['| Module | Names |', '|---|---|'], []
    for module, values in public_names().items():
        links = (f'[`{name}`]({anchor(name, value)})' for name, value in values.items())
        contents.append(f'| `{module}` | {", ".join(links)} |')
        paragraphs.append(f'## `{module}`')
        if repeated := [f'[`{name}`](#{name})' for name in PUBLIC[module] if name not in values]:
            paragraphs.append(f'This module offers {", ".join(repeated)} too.')
        for name, value in values.items():
            paragraphs += blocks(name, value, 3)
    return '\n\n'.join([INTRODUCTION, '\n'.join(contents), *paragraphs]) + '\n'


if __name__ == '__main__':
    PAGE.write_text(page(), encoding='utf-8')
