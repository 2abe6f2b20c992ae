# A joint's velocity from its angle and torque.
/**:
  ros__parameters:
    observer: pendulum.observer.yaml
    subscribe:
      position: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'position[hinge]'}
      torque: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'effort[hinge]'}
    publish:
      q: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'position[hinge]'}
      v: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'velocity[hinge]'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      q: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'position[hinge]'}
      v: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'velocity[hinge]'}
