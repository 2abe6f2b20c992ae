"""The real plant_node, alone and with the observer."""

from pathlib import Path

import pytest
from sensor_msgs.msg import JointState

from contract_observer import shipped
from contract_observer.model import read_model
from contract_observer.plant import simulate
from contract_observer.stream import stamp_of

MODEL = """\
name: spring
sample_time: 0.01
states: [x, v]
inputs: [force]
dynamics: {x: v, v: force - x}
measurements: {gap: x}
noise: {gap: 0.1}
simulation: {initial_state: {x: 1, v: 0}, inputs: {force: sin(t)}}
"""


def bound_addresses(pid):
    """Return the local address of each of a process's IP sockets, as the kernel spells it."""
    links = {str(file.readlink()) for file in Path(f'/proc/{pid}/fd').iterdir()}
    tables = [Path('/proc/net', name) for name in ('udp', 'udp6', 'tcp', 'tcp6')]
    rows = [row.split() for t in tables if t.exists() for row in t.read_text().splitlines()[1:]]
    return {row[1].split(':')[0] for row in rows if f'socket:[{row[9]}]' in links}


def test_any_model_is_published_by_name_with_its_noise_and_the_node_ends_by_itself(bench):
    (bench.folder / 'spring.yaml').write_text(MODEL)
    node = bench.start(
        {'model': 'spring.yaml', 'seed': 3, 'duration': 0.3}, executable='plant_node'
    )
    signals = bench.listen(JointState, 'signals')
    expected = list(simulate(read_model(bench.folder / 'spring.yaml'), 0.3, seed=3))
    bench.until(lambda: len(signals) == len(expected))
    assert node.exit_status() == 0
    assert signals[0].name == ['force', 'gap']
    assert [tuple(m.position) for m in signals] == [(*s.inputs, *s.measurements) for s in expected]
    assert stamp_of(signals[-1]) - stamp_of(signals[0]) == 300_000_000


def test_on_one_parameter_file_the_observer_finds_the_simulated_pendulum(bench):
    plant = shipped.plant('pendulum')
    estimates = bench.listen(JointState, 'joint_estimates', wait=False)
    truths = bench.listen(JointState, 'true_joint_states', wait=False)
    nodes = [
        bench.start(plant.parameters),
        bench.start(plant.parameters, '-p', f'model:={plant.model.name}', executable='plant_node'),
    ]
    bench.until(lambda: len(estimates) > 350 and truths)  # either may have been found late
    bench.until(lambda: stamp_of(estimates[-1]) >= stamp_of(truths[0]))
    start = len(estimates)
    bench.until(lambda: len(estimates) >= start + 50)
    settled = estimates[start:]
    bench.until(lambda: stamp_of(truths[-1]) >= stamp_of(settled[-1]))
    truth = {stamp_of(message): message for message in truths}
    for estimate in settled:
        assert estimate.position == pytest.approx(truth[stamp_of(estimate)].position, abs=0.01)
        assert estimate.velocity == pytest.approx(truth[stamp_of(estimate)].velocity, abs=0.5)
    if Path('/proc/net/udp').exists():
        assert bound_addresses(nodes[0].process.pid) == {'0100007F'}  # 127.0.0.1
    assert [node.interrupt() for node in nodes] == [0, 0]
    assert not any('Traceback' in node.output for node in nodes)
