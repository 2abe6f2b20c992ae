"""Turn a pose, such as RViz sends, into the state whose estimate would be published as it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from contract_observer.errors import InputError, excerpt
from contract_observer.observer import Observer
from contract_observer.stream.fields import EULER_ANGLES, euler_angles
from contract_observer.stream.frames import frame_name
from contract_observer.stream.inversion import Inversion, PoseGoal
from contract_observer.stream.parameters import Parameters
from contract_observer.stream.published_pose import (
    POSE_TYPES,
    POSITION,
    QUATERNION,
    published_pose,
)
from contract_observer.stream.rigid import Pose, Quaternion, vector_of

INITIAL_POSE_TYPE = 'geometry_msgs/msg/PoseWithCovarianceStamped'


class InitialPose:
    """Undoes the `publish` block's pose. `topic` is None if there is nothing to listen for."""

    def __init__(self, parameters: Parameters, observer: Observer) -> None:
        self._observer = observer
        self._pose = pose = published_pose(parameters)
        self.topic = parameters.initial_pose if pose and parameters.initial_pose else None
        frames = (frame_name(parameters.tf.world_frame), pose.frame if pose else '')
        self._frames = [frame for frame in frames if frame]

    def start(
        self,
        message: Any,
        present_state: Sequence[float] | None,
        inputs: Sequence[float] | None = None,
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Return every state, and the variance of those for which the message gives one.

        `inputs` matter only to outputs that depend on them, and are zero by default.
        """
        observer, goals = self._observer, self._goals(message)
        states = observer.states
        present = [0.0] * len(states) if present_state is None else present_state
        state = {name: float(x) if math.isfinite(x) else 0.0 for name, x in zip(states, present)}
        direct = [goal for goal in goals if goal.name in state]
        state.update({goal.name: goal.value for goal in direct})
        variances = {goal.name: goal.variance for goal in direct}
        if of_outputs := [goal for goal in goals if goal.name not in state]:
            u = [0.0] * len(observer.inputs) if inputs is None else inputs
            solution = Inversion(observer, of_outputs, variances.keys(), u).solve(state)
            if solution is None:
                names = ', '.join(goal.name for goal in of_outputs)
                raise InputError(
                    f'The pose is not used: no state was found that gives its {names}.'
                )
            state, variances = solution[0], {**variances, **solution[1]}
        return state, {name: v for name, v in variances.items() if 0 < v < math.inf}

    def _goals(self, message: Any) -> list[PoseGoal]:
        """Return what each state or output of the published pose must be."""
        if self._pose is None:
            raise InputError(f'The pose is not used: the estimate goes to no pose of {POSE_TYPES}.')
        pose, parts = self._checked(message), self._pose.parts
        angles, rotation = euler_angles(pose.rotation), pose.rotation
        if parts.keys().isdisjoint(('qx', 'qy')):
            rotation = Quaternion.of_angles(0.0, 0.0, angles[2])
        values = dict(zip(POSITION + EULER_ANGLES + QUATERNION, pose.position + angles + rotation))
        diagonal = [float(v) if 0 < v < math.inf else 0.0 for v in message.pose.covariance[::7]]
        # A quaternion's parts move by half of the angle at most.
        spreads = dict(zip(values, [*diagonal, *[max(diagonal[3:]) / 4] * 4]))
        return [
            PoseGoal(
                b.name,
                (values[part] - b.offset) / b.scale,
                spreads[part] / b.scale / b.scale,
                math.tau / abs(b.scale) if part in EULER_ANGLES else None,
            )
            for part, b in parts.items()
        ]

    def _checked(self, message: Any) -> Pose:
        frame, given = frame_name(message.header.frame_id), message.pose.pose
        if frame and self._frames and frame not in self._frames:
            raise InputError(
                f'The pose is not used: it is in the frame {excerpt(frame)}, and the estimate is '
                f'in {excerpt(self._frames[0])}. Send it in that frame; RViz uses its fixed frame.'
            )
        if pose := Pose.of_message(given):
            return pose
        q = given.orientation
        if math.isfinite(sum((*vector_of(given.position), *vector_of(q), q.w))):
            raise InputError(
                'The pose is not used: its quaternion is zero. For no rotation, set w to 1.'
            )
        raise InputError('The pose is not used: it holds NaN or an infinite number.')
