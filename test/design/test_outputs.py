"""The guard for outputs, through each command that writes."""

import os
import shutil

import pytest

from contract_observer import InputError, shipped
from contract_observer_design import design, export, learn, run, simulate
from contract_observer_design.logs import LogOptions

# Each command, reading the file `kept` and writing `output`.
COMMANDS = {
    'design': ('model', lambda kept, output: design(kept, output)),
    'learn': ('model', lambda kept, output: learn(kept, output)),
    'simulate': ('model', lambda kept, output: simulate(kept, output)),
    'run': ('observer', lambda kept, output: run(kept, 'log.csv', output)),
    'export': ('observer', lambda kept, output: export(kept, output)),
}
PENDULUM = shipped.plant('pendulum')


@pytest.mark.parametrize('command', COMMANDS)
@pytest.mark.parametrize(
    ('output', 'cause'),
    [
        ('kept.h', 'would replace'),
        ('hard.h', 'would replace'),
        ('soft.h', 'would replace'),
        ('folder.h', 'is a folder'),
        ('missing/new.h', 'its folder does not exist'),
    ],
)
def test_every_command_has_every_protection(tmp_path, monkeypatch, command, output, cause):
    monkeypatch.chdir(tmp_path)
    kind, call = COMMANDS[command]
    shutil.copy(getattr(PENDULUM, kind), 'kept.h')
    os.link('kept.h', 'hard.h')
    os.symlink('kept.h', 'soft.h')
    os.mkdir('folder.h')
    with pytest.raises(InputError, match=cause):
        call('kept.h', output)
    assert (tmp_path / 'kept.h').read_bytes() == getattr(PENDULUM, kind).read_bytes()


def test_learn_keeps_out_of_a_bags_folder_where_run_may_put_a_table(tmp_path):
    bag, options = tmp_path / 'bag', LogOptions(topics=PENDULUM.parameters)
    (bag / 'deeper').mkdir(parents=True)
    simulate(PENDULUM.model, bag / 'bag.mcap', duration=0.1, topics=PENDULUM.parameters)
    with pytest.raises(InputError, match='inside the bag'):
        learn(PENDULUM.model, bag / 'deeper' / 'learned', data=bag, options=options)
    assert run(PENDULUM.observer, bag, bag / 'estimates.csv', options=options).rows == 51
