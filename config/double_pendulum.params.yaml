# Two joints' velocities from their angles and torques.
/**:
  ros__parameters:
    observer: double_pendulum.observer.yaml
    subscribe:
      position1:
        topic: joint_states
        type: sensor_msgs/msg/JointState
        field: 'position[shoulder]'
      position2: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'position[elbow]'}
      torque1: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'effort[shoulder]'}
      torque2: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'effort[elbow]'}
    publish:
      q1: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'position[shoulder]'}
      q2: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'position[elbow]'}
      v1: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'velocity[shoulder]'}
      v2: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'velocity[elbow]'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      q1: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'position[shoulder]'}
      q2: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'position[elbow]'}
      v1: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'velocity[shoulder]'}
      v2: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'velocity[elbow]'}
