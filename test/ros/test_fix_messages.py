"""Fixes and transforms in rclpy's own message classes, which check the types of their fields."""

import math
from types import SimpleNamespace

import pytest
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import NavSatFix

from contract_observer.stream import (
    Binding,
    Datum,
    FieldPath,
    TopicReader,
    TopicWriter,
    Transform,
    fill_tf,
    stamp_of,
)
from contract_observer.stream.rigid import Quaternion


def test_a_fix_goes_out_and_comes_in_with_its_variance():
    names, datum = ('east', 'north'), Datum((0, 0))
    bindings = [Binding(name, 'fix', '', FieldPath(name), noise='message') for name in names]
    writer, reader = (
        TopicWriter(bindings, NavSatFix(), names, datum=datum),
        TopicReader(bindings, datum),
    )
    writer.write_covariance([[4.0, 0.0], [0.0, 9.0]])
    message = writer.write([100.0, 0.0], 1)
    assert message.longitude == pytest.approx(math.degrees(100 / 6378137))
    assert reader.read(message) == pytest.approx({'east': 100, 'north': 0})
    assert reader.variances(message) == {'east': 4, 'north': 9}


def test_a_transform_fills_one_element_again_and_again():
    message = SimpleNamespace(transforms=[])  # a TFMessage; tf2_msgs need not be installed
    for stamp in (1, 2_000_000_003):
        transform = Transform(stamp, 'map', 'odom', (1.0, 2.0, 3.0), Quaternion())
        [link] = fill_tf(message, transform, lambda *_: TransformStamped()).transforms
        assert (stamp_of(link), link.transform.translation.z) == (stamp, 3)
