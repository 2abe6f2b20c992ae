"""The pose that the `publish` block makes of an estimate."""

from __future__ import annotations

from typing import NamedTuple

from contract_observer.stream.fields import EULER_ANGLES
from contract_observer.stream.frames import named_frames
from contract_observer.stream.parameters import Binding, Parameters, by_topic

POSITION = ('x', 'y', 'z')
QUATERNION = ('qx', 'qy', 'qz', 'qw')
POSE_TYPES = 'an Odometry, a PoseStamped or a PoseWithCovarianceStamped'

_PLACES = {
    'nav_msgs/msg/Odometry': 'pose.pose',
    'geometry_msgs/msg/PoseStamped': 'pose',
    'geometry_msgs/msg/PoseWithCovarianceStamped': 'pose.pose',
}
_PARTS = {
    **{f'position.{axis}': axis for axis in POSITION},
    **{f'orientation.{angle}': angle for angle in EULER_ANGLES},
    **{f'orientation.{part[1]}': part for part in QUATERNION},
}


class PublishedPose(NamedTuple):
    """The binding of each part of the pose that is published, and its message's frames."""

    parts: dict[str, Binding]
    frame: str
    child_frame: str


def published_pose(parameters: Parameters) -> PublishedPose | None:
    """Return the pose of the first published message that has one."""
    for group in by_topic(parameters.publish).values():
        if place := _PLACES.get(group[0].type):
            paths = {f'{place}.{path}': part for path, part in _PARTS.items()}
            parts = {paths[text] for b in group if (text := b.field.text.strip()) in paths}
            bound = {paths.get(b.field.text.strip(), ''): b for b in group}
            if parts & set(EULER_ANGLES):  # the writer lets the angles set the whole quaternion
                parts -= set(QUATERNION)
            if parts:
                ordered = {part: bound[part] for part in _PARTS.values() if part in parts}
                return PublishedPose(ordered, *named_frames(group))
    return None
