"""From messages or rows to estimates, without ROS. The node and `run` share all of it.

    message --TopicReader--> named values --Aligner--> Sample --Estimator--> Estimate
    Estimate --TopicWriter--> message

Times are integer nanoseconds. A `plant` is an Observer or a Model. A message is any object with
the attributes of its ROS type, from rclpy or from rosbags.

What to tell the user afterwards: `reader.problems()` (a joint that never came, an empty array),
`aligner.clock_notes()` (which topics were timed by their receive time, or shifted),
`aligner.clock_warnings()` (bursts, clocks that drift apart), `aligner.signal_warnings()` (wraps),
`aligner.dropped` and `estimator.dropped` (counts by cause; `CAUSES` explains each),
`estimator.resets` and `estimator.rate_problem()`.
"""

from contract_observer.stream.aligner import Aligner
from contract_observer.stream.datum import Datum
from contract_observer.stream.estimator import Estimate, Estimator
from contract_observer.stream.fields import FieldPath, field_names
from contract_observer.stream.initial_pose import InitialPose
from contract_observer.stream.parameter_file import read_parameters
from contract_observer.stream.parameters import (
    Binding,
    Parameters,
    TimingSettings,
    by_topic,
    parse_parameters,
)
from contract_observer.stream.reader import TopicReader, topic_readers
from contract_observer.stream.sample import CAUSES, Sample
from contract_observer.stream.stamps import stamp_of
from contract_observer.stream.transforms import Transform, Transforms, fill_tf
from contract_observer.stream.writer import TopicWriter

__all__ = [
    'CAUSES',
    'Aligner',
    'Binding',
    'Datum',
    'Estimate',
    'Estimator',
    'FieldPath',
    'InitialPose',
    'Parameters',
    'Sample',
    'TimingSettings',
    'TopicReader',
    'TopicWriter',
    'Transform',
    'Transforms',
    'by_topic',
    'field_names',
    'fill_tf',
    'parse_parameters',
    'read_parameters',
    'stamp_of',
    'topic_readers',
]
