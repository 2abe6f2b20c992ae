from pathlib import Path

import pytest

from contract_observer import shipped
from contract_observer.errors import InputError

ROOT = Path(__file__).resolve().parents[2]


def install(monkeypatch, packages):
    """Make the module believe that it lies in the folder `packages`."""
    file = packages / 'contract_observer' / 'shipped.py'
    file.parent.mkdir(parents=True)
    file.touch()
    monkeypatch.setattr(shipped, '__file__', str(file))


def share(prefix):
    folder = prefix / 'share' / 'contract_observer' / 'config'
    folder.mkdir(parents=True)
    return folder


@pytest.mark.parametrize(
    'packages',
    [
        pytest.param('lib/python3.12/site-packages', id='venv, --user and colcon'),
        pytest.param('local/lib/python3.10/dist-packages', id='Debian'),
        pytest.param('Lib/site-packages', id='Windows'),
        pytest.param('.', id='--target'),
    ],
)
def test_an_install_finds_its_own_plants_not_those_of_an_outer_one(tmp_path, monkeypatch, packages):
    share(tmp_path)
    own = share(tmp_path / 'prefix')
    install(monkeypatch, tmp_path / 'prefix' / packages)
    (tmp_path / 'prefix' / packages / 'config').mkdir()  # another project's stray folder
    assert shipped.config_folder() == own.resolve()


def test_a_symlink_install_finds_the_checkout(tmp_path, monkeypatch):
    (tmp_path / 'contract_observer').symlink_to(ROOT / 'contract_observer')
    monkeypatch.setattr(shipped, '__file__', str(tmp_path / 'contract_observer' / 'shipped.py'))
    assert shipped.config_folder() == ROOT / 'config'


def test_an_install_without_its_plants_says_so(tmp_path, monkeypatch):
    install(monkeypatch, tmp_path / 'site-packages')
    with pytest.raises(InputError, match='Install the package again'):
        shipped.plants()


def test_only_model_files_count_as_plants(tmp_path, monkeypatch):
    install(monkeypatch, tmp_path)
    folder = share(tmp_path)
    for name in ('b.yaml', 'a.yaml', 'a.observer.yaml', 'a.params.yaml', 'notes.txt'):
        (folder / name).touch()
    assert shipped.plants() == ['a', 'b']


def test_a_misspelt_plant_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'pendulum'"):
        shipped.plant('pendulm')


@pytest.mark.parametrize('name', shipped.plants())
def test_every_plant_has_an_observer_a_parameter_file_and_a_launch_file(name):
    plant = shipped.plant(name)
    launch_file = plant.model.parents[1] / 'launch' / f'{name}.launch.py'
    files = (plant.model, plant.observer, plant.parameters, launch_file)
    assert [file.name for file in files if not file.is_file()] == []
