"""`run` finds in a parameter file, and then in a bag, what the node would."""

from pathlib import Path

import pytest

from contract_observer import shipped
from contract_observer.errors import InputError
from contract_observer.stream import read_parameters
from contract_observer_design import inspect, simulate
from contract_observer_design.cli import main
from contract_observer_design.logs import LogOptions, load_log

CASES = Path(__file__).parent / 'cases/params'


@pytest.mark.parametrize('file', ['other_ns.yaml', 'shared.yaml'])
def test_what_is_meant_for_other_nodes_changes_no_estimate(file, replay):
    _, expected = replay('pendulum', 'params/log.mcap', 'anyns.yaml')
    assert replay('pendulum', 'params/log.mcap', file)[1].tolist() == expected.tolist()


@pytest.mark.parametrize(('file', 'topic'), [('order', 'other_odom'), ('foreign', 'odom')])
def test_run_reads_the_topic_to_which_the_node_subscribes(file, topic):
    assert read_parameters(CASES / f'{file}.params.yaml').subscribe['speed'].topic == topic


@pytest.fixture
def two_arms(record, joint_state):
    """Return a bag in which the position tells the topic: 0 at the top, 1 left and 2 right."""
    topics = ['/joint_states', '/left/joint_states', '/right/joint_states']
    times = [10**9 + k * 2_000_000 for k in range(5)]
    return record([(n, t, joint_state(t, k, 0, 0)) for t in times for k, n in enumerate(topics)])


@pytest.mark.parametrize(
    ('section', 'node', 'position', 'said'),
    [
        ('/left/observer_node', None, 1, None),
        ('/right/**', None, 2, None),
        ('observer_node', None, 0, None),
        ('/**', '/right/estimator', 2, None),
        ('/**', None, 0, 'give --node'),
        ('/base/observer_node', None, 0, 'would read /base/joint_states'),
    ],
)
def test_a_relative_topic_is_under_the_nodes_namespace_or_else_that_is_said(
    section, node, position, said, two_arms, topics, plant
):
    topics.write_text(topics.read_text().replace('/**', section))
    log = load_log(two_arms, plant, LogOptions(topics=topics, node=node))
    assert set(log.segments[0].measurements[:, 0]) == {position}
    assert [said in note for note in log.reading.notes] == [True] * bool(said)


def test_the_command_asks_which_of_two_observers_is_meant(two_arms, topics, capsys):
    text = topics.read_text()
    topics.write_text(text.replace('/**', '/left/obs') + text.replace('/**', '/right/obs'))
    words = ['run', str(shipped.plant('pendulum').observer), str(two_arms), '--topics', str(topics)]
    assert main(words) == 2
    assert '/left/obs, /right/obs. Choose one with --node' in capsys.readouterr().err
    assert main([*words, '--node', '/right/obs']) == 0
    assert 'position from /right/joint_states' in capsys.readouterr().out


def test_a_written_bag_has_the_topics_that_the_node_would_have(topics, tmp_path):
    bag = tmp_path / 'log.mcap'
    simulate(shipped.plant('pendulum').model, bag, duration=0.01, topics=topics, node='/arm/obs')
    assert [topic.name for topic in inspect(bag).topics] == ['/arm/joint_states']
    with pytest.raises(InputError, match='--topics'):
        LogOptions(node='/arm/obs')
