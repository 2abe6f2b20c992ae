"""Find the plants that come with the package, however it was installed."""

from dataclasses import dataclass
from pathlib import Path

from contract_observer.errors import InputError, suggestion


@dataclass(frozen=True)
class ShippedPlant:
    """The files of one shipped plant.

    Attributes:
        name: The plant's name, as `plants` lists it.
        model: Its model file.
        observer: An observer file that was designed from that model.
        parameters: The node's parameter file, which names its topics.
    """

    name: str
    model: Path
    observer: Path
    parameters: Path


def config_folder() -> Path:
    """Return the folder of the shipped model, observer and parameter files.

    A checkout, an editable install and `colcon build --symlink-install` keep it beside the code.
    Every other install puts it in `share/` of a prefix above the code. Searching upwards from this
    file, not from `sys.prefix`, finds the copy that belongs to this code when there are several.

    Returns:
        The folder's absolute path.

    Raises:
        InputError: The package was installed without these files.

    Example:
        >>> from contract_observer import shipped
        >>> (shipped.config_folder() / 'pendulum.yaml').is_file()
        True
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
    """List the shipped plants.

    Returns:
        Their names, sorted.

    Raises:
        InputError: The package was installed without their files.

    Example:
        >>> from contract_observer import shipped
        >>> 'pendulum' in shipped.plants()
        True
    """
    return sorted(path.stem for path in config_folder().glob('*.yaml') if '.' not in path.stem)


def plant(name: str) -> ShippedPlant:
    """Find the files of a shipped plant.

    Args:
        name: One of `plants()`.

    Returns:
        The paths of its model, observer and parameter files.

    Raises:
        InputError: There is no such plant. The message names the nearest.

    Example:
        >>> from contract_observer import shipped
        >>> shipped.plant('pendulum').observer.name
        'pendulum.observer.yaml'
    """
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
