"""A test bench: real nodes in processes of their own, and a peer that talks to them over DDS.

Each side of a topic discovers the other by itself, and a publisher sends only to the readers that
it knows by then. So the peer's view of the graph does not show that a node's first messages will
reach it. `connect` does, and so do `publisher` and `listen` unless they are told not to wait.
"""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from functools import partial
from pathlib import Path
from unittest import mock

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = 30.0


class NodeProcess:
    """One of the package's executables, with its output in a file."""

    def __init__(self, executable, arguments, folder):
        self.name = executable
        self._log = folder / f'{executable}.{uuid.uuid4().hex[:6]}.log'
        path = os.pathsep.join(filter(None, [str(ROOT), os.environ.get('PYTHONPATH')]))
        with self._log.open('w') as log:
            self.process = subprocess.Popen(
                [sys.executable, '-m', f'contract_observer.ros.{executable}', *arguments],
                stdout=log,
                stderr=log,
                cwd=folder,
                env={**os.environ, 'PYTHONPATH': path},
            )

    @property
    def output(self):
        return self._log.read_text()

    def has_ended(self):
        return self.process.poll() is not None

    def exit_status(self):
        return self.process.wait(PATIENCE)

    def interrupt(self):
        """Press Ctrl-C as ros2 launch does, twice, and return the exit status."""
        for _ in range(2):
            self.process.send_signal(signal.SIGINT)
        return self.exit_status()


class Bench:
    """A peer node in a namespace of its own."""

    def __init__(self, context, folder):
        import rclpy
        from diagnostic_msgs.msg import DiagnosticArray
        from rclpy.executors import SingleThreadedExecutor

        self.folder, self.processes, self._clients = folder, [], {}
        self.namespace = f'/test_{uuid.uuid4().hex[:8]}'
        self.node = rclpy.create_node(
            'peer', context=context, namespace=self.namespace, start_parameter_services=False
        )
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self._reports = self.listen(DiagnosticArray, '/diagnostics', wait=False)

    def start(self, parameters, *arguments, executable='observer_node'):
        """Start a node on a parameter file, or on a mapping of parameters."""
        if isinstance(parameters, dict):
            # ROS refuses YAML aliases, which a copy through JSON cannot give rise to.
            text = yaml.safe_dump({'/**': {'ros__parameters': json.loads(json.dumps(parameters))}})
            parameters = self.folder / f'{len(self.processes)}.params.yaml'
            parameters.write_text(text)
        while self._clients:  # they are known only to the nodes so far
            self.node.destroy_client(self._clients.popitem()[1])
        common = ['--ros-args', '-r', f'__ns:={self.namespace}', '--params-file', str(parameters)]
        self.processes.append(NodeProcess(executable, [*common, *arguments], self.folder))
        return self.processes[-1]

    def until(self, condition, what='a condition'):
        """Spin until the condition gives something true, and return that."""
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert time.monotonic() < deadline, f'no {what}: {[p.output for p in self.processes]}'
            self.executor.spin_once(timeout_sec=0.01)
        return result

    def publisher(self, kind, topic, qos=5000, wait=True):
        publisher = self.node.create_publisher(kind, topic, qos)
        if wait:
            self.until(publisher.get_subscription_count, f'subscriber to {topic}')
            self.handshake()
        return publisher

    def listen(self, kind, topic, wait=True):
        """Return a list that fills with the topic's messages while the bench spins."""
        messages = []
        if wait:  # first, since a plant begins as soon as it has a subscriber
            self.until(lambda: self.node.count_publishers(topic), f'publisher of {topic}')
        self.node.create_subscription(kind, topic, messages.append, 5000)
        if wait:
            self.handshake()
        return messages

    def connect(self):
        """Wait until each of the peer's topics has its other end, and both ends know it."""
        for publisher in self.node.publishers:
            if publisher.topic_name != '/parameter_events':
                self.until(publisher.get_subscription_count, f'reader of {publisher.topic_name}')
        for topic in (subscription.topic_name for subscription in self.node.subscriptions):
            self.until(partial(self.node.count_publishers, topic), f'publisher of {topic}')
        self.handshake()

    def handshake(self):
        """Wait until every running node has discovered all that the peer has created so far.

        DDS announces the peer's readers in order, and likewise its writers. A new client is the
        last of both, and a node cannot answer it before it has discovered both of its halves.
        """
        for process in self.processes:
            if not process.has_ended():
                self._be_answered_by(process)

    def _be_answered_by(self, process):
        from rcl_interfaces.srv import GetParameters

        client = self.node.create_client(GetParameters, f'{process.name}/get_parameters')
        questions = []

        def ask():
            if client.service_is_ready():
                questions.append(client.call_async(GetParameters.Request()))

        def answered():
            if not questions:
                ask()
            return any(question.done() for question in questions) or process.has_ended()

        # A node drops its answer if it does not find the client's reader within 0.1 s.
        again = self.node.create_timer(0.25, ask)
        self.until(answered, f'answer from {process.name}')
        self.node.destroy_timer(again)
        self.node.destroy_client(client)

    def call(self, kind, service, **fields):
        """Return the observer's answer to one request."""
        if service not in self._clients:
            self._clients[service] = self.node.create_client(kind, f'observer_node/{service}')
            self.until(self._clients[service].service_is_ready, service)
            self.handshake()
        future = self._clients[service].call_async(kind.Request(**fields))
        self.until(future.done, f'answer from {service}')
        return future.result()

    def report(self, condition=lambda report: True):
        """Wait for a new report of the observer that meets the condition, as a mapping."""

        def found():
            while self._reports:
                status = self._reports.pop(0).status[0]
                report = {entry.key: entry.value for entry in status.values}
                report.update(level=ord(status.level), message=status.message)
                if status.name.startswith(self.namespace[1:]) and condition(report):
                    return report
            return None

        return self.until(found, 'such report')

    def close(self):
        for process in self.processes:
            process.process.kill()
            process.process.wait()
        self.executor.shutdown()
        self.node.destroy_node()


@pytest.fixture(scope='module')
def ros_context(loopback):
    import rclpy

    with mock.patch.dict(os.environ, loopback):
        context = rclpy.Context()
        context.init(args=[])
        yield context
        context.try_shutdown()


@pytest.fixture
def bench(ros_context, tmp_path):
    bench = Bench(ros_context, tmp_path)
    yield bench
    bench.close()
