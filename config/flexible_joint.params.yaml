# A link's angle and speed, from the encoder and the torque of the motor behind its gear.
/**:
  ros__parameters:
    observer: flexible_joint.observer.yaml
    subscribe:
      position: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'position[motor]'}
      torque: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'effort[motor]'}
    publish:
      motor: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'position[motor]'}
      link: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'position[link]'}
      motor_speed:
        topic: joint_estimates
        type: sensor_msgs/msg/JointState
        field: 'velocity[motor]'
      link_speed:
        topic: joint_estimates
        type: sensor_msgs/msg/JointState
        field: 'velocity[link]'
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      motor: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'position[motor]'}
      link: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'position[link]'}
      motor_speed:
        topic: true_joint_states
        type: sensor_msgs/msg/JointState
        field: 'velocity[motor]'
      link_speed:
        topic: true_joint_states
        type: sensor_msgs/msg/JointState
        field: 'velocity[link]'
