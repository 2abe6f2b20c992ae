"""Makes aligners, and the messages that the tests of alignment feed to them."""

from types import SimpleNamespace

from contract_observer.stream import Aligner, Binding, FieldPath, Parameters, TimingSettings

MS, SECOND = 10**6, 10**9
HOUR = 3600 * SECOND
T0 = 1_700_000_000 * SECOND


def aligner(measurements=('y',), angles=(), references=(), keys=None, step=None, **timing):
    plant = SimpleNamespace(
        inputs=('u',),
        measurements=measurements,
        angles=angles,
        discrete=step is not None,
        sample_time=step,
    )
    subscribe = {n: Binding(n, 't', 'T', FieldPath('x'), **k) for n, k in (keys or {}).items()}
    return Aligner(
        plant, Parameters(timing=TimingSettings(**timing), subscribe=subscribe), references
    )


def message(topic, ms, stamp=None, delay=0, **values):
    """Return a message sent at `ms`, with the right stamp unless one is given."""
    return topic, T0 + ms * MS if stamp is None else stamp, T0 + (ms + delay) * MS, values


def whole(ms, **changes):
    return message('a', ms, **{'u': 1.0, 'y': float(ms), **changes})


def feed(aligner, messages, finish=True):
    arrivals = sorted(messages, key=lambda message: message[2])
    samples = [sample for message in arrivals for sample in aligner.push(*message)]
    return samples + (aligner.finish() if finish else [])


def times(samples):
    return [(sample.time - samples[0].time) / MS for sample in samples]


def ys(samples):
    return [sample.measurements[0] for sample in samples]
