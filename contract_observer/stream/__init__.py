"""From messages or rows to estimates, without ROS. The node and `run` share all of it.

    message --TopicReader--> named values --Aligner--> Sample --Estimator--> Estimate
    Estimate --TopicWriter--> message

Times are integer nanoseconds. A `plant` is an Observer or a Model. A message is any object with
the attributes of its ROS type, from rclpy or from rosbags.

A bag, or live topics::

    parameters = read_parameters(path).for_plant(plant)   # or parse_parameters(flat_mapping)
    readers = topic_readers(parameters.subscribe)         # topic -> TopicReader
    truths = topic_readers(parameters.reference)
    aligner = Aligner(plant, parameters, references=list(parameters.reference))
    for topic, received, message in messages:             # in the order of arrival
        stamp = stamp_of(message)
        if topic in truths:
            aligner.push_reference(topic, stamp, received, truths[topic].read(message))
        if topic in readers:
            yield from aligner.push(topic, stamp, received, readers[topic].read(message))
    yield from aligner.finish()

A table, with None for an empty cell::

    aligner = Aligner(plant, references=['v'])
    for stamp, values, reference in rows:                 # values in the order of aligner.names
        yield from aligner.push_row(stamp, values, reference)
    yield from aligner.finish()

Estimates, and messages that carry them::

    estimator = Estimator(observer, initial_state={'q': 1.0})
    writer = TopicWriter(by_topic(parameters.publish)[topic], blank_message, estimator.names)
    for sample in samples:
        estimate = estimator.update(sample)               # None if the step failed
        if estimate is not None:
            message = writer.write(estimate.values, sample.stamp)

What to tell the user afterwards: `reader.problems()` (a joint that never came, an empty array),
`aligner.clock_notes()` (which topics were timed by their receive time, or shifted),
`aligner.dropped` and `estimator.dropped` (counts by cause; `CAUSES` explains each),
`estimator.resets` and `estimator.rate_problem()`.
"""

from contract_observer.stream.aligner import Aligner
from contract_observer.stream.estimator import Estimate, Estimator
from contract_observer.stream.fields import FieldPath, field_names
from contract_observer.stream.parameter_file import read_parameters
from contract_observer.stream.parameters import (
    Binding,
    Parameters,
    TimingSettings,
    by_topic,
    parse_parameters,
)
from contract_observer.stream.reader import TopicReader, stamp_of, topic_readers
from contract_observer.stream.sample import CAUSES, Sample
from contract_observer.stream.writer import TopicWriter

__all__ = [
    'CAUSES',
    'Aligner',
    'Binding',
    'Estimate',
    'Estimator',
    'FieldPath',
    'Parameters',
    'Sample',
    'TimingSettings',
    'TopicReader',
    'TopicWriter',
    'by_topic',
    'field_names',
    'parse_parameters',
    'read_parameters',
    'stamp_of',
    'topic_readers',
]
