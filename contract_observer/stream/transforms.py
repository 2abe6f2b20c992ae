"""The estimate as a transform for TF: world to base, or world to odom as REP 105 has it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from contract_observer.errors import InputError, excerpt
from contract_observer.stream.clock import SKEW
from contract_observer.stream.fields import EULER_ANGLES, euler_angles
from contract_observer.stream.frames import frame_name
from contract_observer.stream.odometry import OdometryHistory
from contract_observer.stream.parameters import Parameters
from contract_observer.stream.published_pose import (
    POSE_TYPES,
    POSITION,
    QUATERNION,
    published_pose,
)
from contract_observer.stream.recent import Recent
from contract_observer.stream.rigid import Pose, Quaternion, Vector, vector_of
from contract_observer.stream.sample import SECOND
from contract_observer.stream.stamps import stamp_of

TF_TOPIC, TF_TYPE = '/tf', 'tf2_msgs/msg/TFMessage'
ODOMETRY_TYPE = 'nav_msgs/msg/Odometry'
GRACE = SECOND  # after the first estimate, for the odometry to begin


class Transform(NamedTuple):
    """Where the frame `child` is in the frame `parent`. The stamp is in nanoseconds."""

    stamp: int
    parent: str
    child: str
    translation: Vector
    rotation: Quaternion


class Transforms:
    """Makes a transform of each estimate. `names` is the order of an estimate's values.

    Unless `tf.publish` is set, `enabled` is false and there are none.
    """

    def __init__(self, parameters: Parameters, names: Sequence[str]) -> None:
        settings = parameters.tf
        self.enabled = settings.publish
        self.odometry_topic = settings.odometry if self.enabled and settings.odometry else None
        self._recent = Recent()
        if not self.enabled:
            return
        if (pose := published_pose(parameters)) is None:
            raise InputError(
                f'tf.publish needs a pose. Under publish, send the estimate to the pose of '
                f'{POSE_TYPES}.'
            )
        self._parts = [
            (part, list(names).index(b.name), b.scale, b.offset) for part, b in pose.parts.items()
        ]
        self._world = frame_name(settings.world_frame) or pose.frame
        self._base = frame_name(settings.base_frame) or pose.child_frame
        self._check(parameters)
        self._tolerance = round(settings.tolerance * SECOND)
        self._stamps = parameters.timing.stamps
        timing = parameters.timing
        self._history = OdometryHistory(round((timing.history + timing.window + 2) * SECOND))
        self._odom = ''
        self._fault = ''  # what is wrong with the latest odometry
        self._delay = 0  # from the time of the latest odometry to its receipt
        self._first: int | None = None

    def hear(self, odometry: Any, received: int) -> None:
        """Take a message of `odometry_topic`, and its receive time in nanoseconds."""
        if self.odometry_topic is None:
            return
        odom, child = frame_name(odometry.header.frame_id), frame_name(odometry.child_frame_id)
        pose = Pose.of_message(odometry.pose.pose)
        self._fault = ''
        if pose is None:
            self._fault = 'has a pose that is not finite, or a quaternion of zeros'
        elif not odom:
            self._fault = 'has no frame_id, so the frame of its pose is not known'
        elif odom == self._world:
            self._fault = (
                f'is in the world frame {excerpt(odom)} itself. Name another world frame, or '
                'remove tf.odometry to publish the base in this one'
            )
        else:
            if child and self._base and child != self._base:
                self._fault = (
                    f'has the child frame {excerpt(child)}, not the base frame '
                    f'{excerpt(self._base)}. The transform is off by whatever lies between them'
                )
            if odom != self._odom:
                self._history.clear()
            time = (self._stamps != 'receive' and stamp_of(odometry)) or received
            self._odom, self._delay, twist = odom, received - time, odometry.twist.twist
            self._history.add(time, pose, vector_of(twist.linear), vector_of(twist.angular))

    def at(self, values: Sequence[float], stamp: int) -> Transform | None:
        """Return an estimate's transform; None if it is not finite, or the odometry is lacking."""
        if not self.enabled:
            return None
        self._recent.count += 1
        self._recent.time = stamp
        parts = {part: values[k] * scale + offset for part, k, scale, offset in self._parts}
        if not math.isfinite(sum(parts.values())):
            return None
        if self.odometry_topic is None:
            pose, child = _pose(parts), self._base or 'base_link'
        else:
            odometry = self._odometry_at(stamp)
            pose, child = odometry and _correction(parts, odometry), self._odom
        if pose is None or not math.isfinite(sum(pose.position)):
            return None
        return Transform(stamp + self._tolerance, self._world, child, *pose)

    def warnings(self, ever: bool = False) -> list[str]:
        """Describe what kept transforms back or made them doubtful, lately or ever."""
        return list(self._recent.causes(ever).values())

    def _odometry_at(self, stamp: int) -> Pose | None:
        history, topic = self._history, self.odometry_topic
        pose = history.at(stamp)
        if pose is None and self._stamps == 'auto' and abs(self._delay) > SKEW:
            pose = history.at(stamp - self._delay)  # the odometry is stamped by another clock
        if self._first is None:
            self._first = stamp
        if self._fault:
            self._recent.note('fault', f"tf.odometry: '{topic}' {self._fault}.")
        elif pose is None and abs(stamp - self._first) >= GRACE:
            cause = 'no message has come. Check its name and its publisher'
            if history.times:
                lead = (history.times[-1] - stamp) / SECOND
                side = 'newer' if lead > 0 else 'older'
                cause = f'its latest is {abs(lead):.3g} s {side}. Check its rate and its stamps'
            self._recent.note(
                'no pose',
                f"tf.odometry: transforms are left out, since '{topic}' has no pose near the "
                f"estimate's stamp: {cause}.",
            )
        return pose

    def _check(self, parameters: Parameters) -> None:
        if not self._world:
            raise InputError(
                'tf.publish needs the name of the world frame. Give the published pose a '
                'frame_id, or set tf.world_frame.'
            )
        if self._world == (self._base or 'base_link'):
            raise InputError(
                f'tf: the world frame and the base frame are both {excerpt(self._world)}. Set '
                'tf.world_frame or tf.base_frame.'
            )
        if self.odometry_topic is None:
            return
        topic = parameters.full_topic(self.odometry_topic)
        if any(b.topic == topic for b in parameters.in_full(parameters.publish)):
            raise InputError(
                f"tf.odometry is '{self.odometry_topic}', which the observer publishes itself. "
                "Name the topic of the robot's own odometry."
            )
        for binding in parameters.in_full(parameters.subscribe):
            if binding.topic == topic and binding.type != ODOMETRY_TYPE:
                raise InputError(
                    f"tf.odometry is '{self.odometry_topic}', which {binding.name} reads as "
                    f'{binding.type}. It must be a {ODOMETRY_TYPE}.'
                )


def _pose(parts: Mapping[str, float]) -> Pose | None:
    """Return the pose as it is published, with zero for each part that is not."""
    x, y, z = (parts.get(axis, 0.0) for axis in POSITION)
    if parts.keys().isdisjoint(QUATERNION):
        return Pose((x, y, z), Quaternion.of_angles(*(parts.get(a, 0.0) for a in EULER_ANGLES)))
    rotation = Quaternion.unit(*(parts.get(q, blank) for q, blank in zip(QUATERNION, Quaternion())))
    return rotation and Pose((x, y, z), rotation)


def _correction(parts: Mapping[str, float], odometry: Pose) -> Pose | None:
    """Return odom in the world. Each part that is not estimated stays as the odometry has it."""
    if parts.keys().isdisjoint(('roll', 'pitch', 'qx', 'qy')):
        # Leaving the tilt out of both poses keeps the result exactly level.
        level = Quaternion.of_angles(0.0, 0.0, euler_angles(odometry.rotation)[2])
        odometry = Pose(odometry.position, level)
    own = dict(zip((*POSITION, *EULER_ANGLES), odometry.position + euler_angles(odometry.rotation)))
    estimate = _pose({**own, **parts})
    return estimate and estimate.without(odometry)


def fill_tf(message: Any, transform: Transform, make_element: Callable[[Any, str], Any]) -> Any:
    """Make a TFMessage hold one transform, and return it. `make_element` is a TopicWriter's."""
    if not message.transforms:
        message.transforms.append(make_element(message, 'transforms'))
    stamped = message.transforms[0]
    header, shift, turn = stamped.header, stamped.transform.translation, stamped.transform.rotation
    header.stamp.sec, header.stamp.nanosec = divmod(transform.stamp, SECOND)
    header.frame_id, stamped.child_frame_id = transform.parent, transform.child
    shift.x, shift.y, shift.z = transform.translation
    turn.x, turn.y, turn.z, turn.w = transform.rotation
    return message
