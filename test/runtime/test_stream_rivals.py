"""Two publishers of one signal, told by each kind of delivery information."""

from collections import Counter

import pytest

from contract_observer.stream.rivals import RivalWatch

KINDS = {
    'numbers': lambda sender, number: {'publication_sequence_number': number},
    'gids': lambda sender, number: {'publisher_gid': {'data': sender.encode()}},
    'neither': lambda sender, number: {},
}


class Topic:
    def __init__(self, kind, **numbers):
        self.now, self.info, self.numbers = 0.0, KINDS[kind], Counter(numbers)
        self.watch = RivalWatch(lambda: self.now)

    def seconds(self, count, senders, graph='ABCDw'):
        """In each second every sender publishes in turn: w a wheel, and the others our signal."""
        for _ in range(count):
            self.watch.see_publishers(graph)
            for sender in senders:
                self.now += 1 / len(senders)
                self.numbers[sender] += 1
                info = self.info(sender, self.numbers[sender])
                self.watch.note(info, [] if sender == 'w' else ['q'])
        return self.watch.contested()


@pytest.mark.parametrize('kind', ['numbers', 'gids'])
@pytest.mark.parametrize('senders', ['AB', 'AAAAAAAAAB', 'AABB', 'ABC', 'AwBw'])
@pytest.mark.parametrize('numbers', [{}, {'A': 1}, {'A': 5000}, {'B': 5000, 'C': 70}])
def test_rivals_are_found_within_seconds_and_forgotten_when_one_dies(kind, senders, numbers):
    topic = Topic(kind, **numbers)
    assert topic.seconds(4, senders) == ['q']
    assert topic.seconds(5, 'A') == []


@pytest.mark.parametrize('kind', KINDS)
def test_other_joints_and_restarts_are_no_fault(kind):
    topic = Topic(kind)
    for length, sender in enumerate('ABCD', start=1):
        assert topic.seconds(length, f'{sender}w' * 9) == []
    assert topic.seconds(30, 'Dw') == topic.watch.suspected() == []


def test_without_delivery_information_two_publishers_must_outlast_a_dead_one():
    topic = Topic('neither')
    topic.seconds(20, 'B', graph='AB')
    assert topic.watch.suspected() == []
    topic.seconds(10, 'BC', graph='BC')
    assert topic.watch.suspected() == []
    topic.seconds(20, 'BC', graph='BC')
    assert topic.watch.suspected() == ['q']
