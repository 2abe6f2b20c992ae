"""Find the plants that come with the package, however it was installed."""

from dataclasses import dataclass
from pathlib import Path

from contract_observer.errors import InputError, suggestion


@dataclass(frozen=True)
class ShippedPlant:
    """The files of one shipped plant."""

    name: str
    model: Path
    observer: Path
    parameters: Path


def config_folder() -> Path:
    """Return the folder of the shipped model, observer and parameter files.

    A checkout, an editable install and `colcon build --symlink-install` keep it beside the code.
    Every other install puts it in `share/` of a prefix above the code. Searching upwards from this
    file, not from `sys.prefix`, finds the copy that belongs to this code when there are several.
    """
    here = Path(__file__).resolve().parent
    if (here.parent / 'resource' / 'contract_observer').is_file():
        return here.parent / 'config'
    for prefix in here.parents:
        folder = prefix / 'share' / 'contract_observer' / 'config'
        if folder.is_dir():
            return folder
    raise InputError(
        f'{here}: no share/contract_observer/config lies above this folder, so the shipped plants '
        'are missing. Install the package again, with pip or colcon.'
    )


def plants() -> list[str]:
    """Return the names of the shipped plants, sorted."""
    return sorted(path.stem for path in config_folder().glob('*.yaml') if '.' not in path.stem)


def plant(name: str) -> ShippedPlant:
    """Return the files of the shipped plant `name`."""
    known = plants()
    if name not in known:
        raise InputError(f'There is no shipped plant {name!r}.{suggestion(name, known)}')
    folder = config_folder()
    return ShippedPlant(
        name=name,
        model=folder / f'{name}.yaml',
        observer=folder / f'{name}.observer.yaml',
        parameters=folder / f'{name}.params.yaml',
    )
