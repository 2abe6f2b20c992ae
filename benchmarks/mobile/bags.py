"""Writes plain messages as a bag of ROS messages, and reads the Husky's bag as plain messages."""

from __future__ import annotations

import math
import os
import shutil
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from .robot import FIX, IMU, ODOM, SECOND, Floats, Message, Noise

SHARED = Path(__file__).resolve().parents[3] / 'shared'
DATA = Path(os.environ.get('CONTRACT_OBSERVER_DATA') or SHARED / 'data')
HUSKY = DATA / 'bags' / 'husky' / 'test1.bag'
TYPES = {
    ODOM: 'nav_msgs/msg/Odometry',
    IMU: 'sensor_msgs/msg/Imu',
    FIX: 'sensor_msgs/msg/NavSatFix',
}

_STORE = get_typestore(Stores.ROS2_HUMBLE)
_RADIUS, _FLATTENING = 6378137.0, 1 / 298.257223563  # WGS 84
_E2 = _FLATTENING * (2 - _FLATTENING)
_NO_FIX, _GPS, _DIAGONAL_KNOWN = -1, 1, 2
_GRAVITY = 9.80665


class Place(NamedTuple):
    """Degrees, and metres above the ellipsoid."""

    latitude: float
    longitude: float
    altitude: float = 0.0


DATUM = Place(47.4, 8.5, 450.0)


def east_north_up(place: Place, datum: Place) -> Floats:
    """Return a place in the plane that touches the ellipsoid under the datum."""
    return _axes(datum) @ (_centred(place) - _centred(datum))


def place_of(east: float, north: float, datum: Place) -> Place:
    """Return the place of a point in that plane."""
    x, y, z = _centred(datum) + _axes(datum).T @ (east, north, 0)
    across, latitude = math.hypot(x, y), math.radians(datum.latitude)
    for _ in range(6):  # each round gains over two digits
        latitude = math.atan2(z + _E2 * _normal(latitude) * math.sin(latitude), across)
    height = across * math.cos(latitude) + z * math.sin(latitude) - _RADIUS**2 / _normal(latitude)
    return Place(math.degrees(latitude), math.degrees(math.atan2(y, x)), float(height))


def _normal(latitude: float) -> float:
    return _RADIUS / math.sqrt(1 - _E2 * math.sin(latitude) ** 2)


def _axes(place: Place) -> Floats:
    angles = np.radians(place[:2])
    (sin_lat, sin_lon), (cos_lat, cos_lon) = np.sin(angles), np.cos(angles)
    east, up = (-sin_lon, cos_lon, 0), (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    return np.array([east, (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat), up])


def _centred(place: Place) -> Floats:
    normal = _normal(math.radians(place.latitude))
    return (np.array([normal, normal, normal * (1 - _E2)]) + place.altitude) * _axes(place)[2]


def write_bag(
    path: Path, messages: Iterable[Message], datum: Place = DATUM, noise: Noise | None = None
) -> Path:
    """Write one .mcap file, logged at the arrivals. `noise` fills the covariances."""
    noise = noise or Noise()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / 'bag'
        with Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            connections = {
                topic: writer.add_connection(f'/{topic}', kind, typestore=_STORE)
                for topic, kind in TYPES.items()
            }
            for message in messages:
                data = serialized(message, datum, noise)
                writer.write(connections[message.topic], message.arrival, data)
        [file] = folder.glob('*.mcap')
        shutil.move(file, path)
    return path


def serialized(message: Message, datum: Place, noise: Noise) -> bytes:
    """Return a message as it goes over the wire."""
    return bytes(_STORE.serialize_cdr(as_ros(message, datum, noise), TYPES[message.topic]))


def as_ros(message: Message, datum: Place, noise: Noise) -> Any:
    """Return the ROS message that a driver would send."""
    if message.topic == FIX:
        return _fix(message, datum, noise)
    return _odometry(message, noise) if message.topic == ODOM else _imu(message, noise)


def _new(kind: str, *fields: Any) -> Any:
    return _STORE.types[kind.replace('/', '/msg/')](*fields)


def _header(message: Message, frame: str) -> Any:
    stamp = _new('builtin_interfaces/Time', *divmod(message.stamp, SECOND))
    return _new('std_msgs/Header', stamp, frame)


def _vector(x: float = 0.0, z: float = 0.0) -> Any:
    return _new('geometry_msgs/Vector3', x, 0.0, z)


def _turned(yaw: float) -> Any:
    return _new('geometry_msgs/Quaternion', 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def _diagonal(*variances: float) -> Floats:
    return np.diag(np.array(variances, float)).ravel()


def _odometry(message: Message, noise: Noise) -> Any:
    values = message.values
    point = _new('geometry_msgs/Point', values['x'], values['y'], 0.0)
    pose = _new('geometry_msgs/Pose', point, _turned(values['yaw']))
    twist = _new('geometry_msgs/Twist', _vector(x=values['speed']), _vector(z=values['turn_rate']))
    of_pose = _diagonal(*[0.001] * 5, 0.03)  # a constant, as drivers give it
    of_twist = _diagonal(*[noise.speed**2] * 3, *[noise.turn_rate**2] * 3)
    return _new(
        'nav_msgs/Odometry',
        _header(message, 'odom'),
        'base_link',
        _new('geometry_msgs/PoseWithCovariance', pose, of_pose),
        _new('geometry_msgs/TwistWithCovariance', twist, of_twist),
    )


def _imu(message: Message, noise: Noise) -> Any:
    absent = _diagonal(-1, 0, 0)
    return _new(
        'sensor_msgs/Imu',
        _header(message, 'base_link'),
        *(_turned(0), absent),
        *(_vector(z=message.values['turn_rate']), _diagonal(*[noise.turn_rate**2] * 3)),
        *(_vector(z=_GRAVITY), absent),
    )


def _fix(message: Message, datum: Place, noise: Noise) -> Any:
    values = message.values
    place = place_of(values['x'], values['y'], datum) if values else Place(0.0, 0.0)
    variance = values.get('variance', noise.fix**2) if values else 0
    return _new(
        'sensor_msgs/NavSatFix',
        _header(message, 'base_link'),
        _new('sensor_msgs/NavSatStatus', 0 if values else _NO_FIX, _GPS),
        *place,
        _diagonal(variance, variance, 4 * variance),
        _DIAGONAL_KNOWN if values else 0,
    )


def read_husky(path: Path = HUSKY) -> tuple[list[Message], Place]:
    """Return the Husky's messages in order of arrival, and their datum, which is the first fix.

    Its IMU lies on its side with y up, so the turn rate is angular_velocity.y.
    """
    return read_bag(path, gyro_axis='y')


def read_bag(
    path: Path, datum: Place | None = None, gyro_axis: str = 'z'
) -> tuple[list[Message], Place]:
    """Read a bag that has one topic of each type. The datum is by default the first fix."""
    topics, messages = {kind: topic for topic, kind in TYPES.items()}, []
    with AnyReader([path], default_typestore=_STORE) as reader:
        wanted = [x for x in reader.connections if x.msgtype in topics]
        for connection, arrival, data in reader.messages(wanted):
            topic, values = topics[connection.msgtype], {}
            ros: Any = reader.deserialize(data, connection.msgtype)
            if topic == ODOM:
                values = _odometry_values(ros)
            elif topic == IMU:
                values = {'turn_rate': getattr(ros.angular_velocity, gyro_axis)}
            elif ros.status.status != _NO_FIX:
                place = Place(ros.latitude, ros.longitude, ros.altitude)
                datum = datum or place
                x, y, _ = east_north_up(place, datum).tolist()
                values = {'x': x, 'y': y, 'variance': float(ros.position_covariance[0])}
            stamp = ros.header.stamp.sec * SECOND + ros.header.stamp.nanosec
            messages.append(Message(topic, stamp, arrival, values))
    return messages, datum or DATUM


def _odometry_values(odometry: Any) -> dict[str, float]:
    twist, pose = odometry.twist.twist, odometry.pose.pose
    yaw = math.remainder(2 * math.atan2(pose.orientation.z, pose.orientation.w), math.tau)
    motion = {'speed': twist.linear.x, 'turn_rate': twist.angular.z}
    return motion | {'x': pose.position.x, 'y': pose.position.y, 'yaw': yaw}
