# A motor's speed, torque and load, from its encoder and its voltage.
/**:
  ros__parameters:
    observer: dc_motor.observer.yaml
    subscribe:
      position: {topic: joint_states, type: sensor_msgs/msg/JointState, field: 'position[shaft]'}
      voltage: {topic: commands, type: sensor_msgs/msg/JointState, field: 'effort[shaft]'}
    publish:
      angle: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'position[shaft]'}
      speed: {topic: joint_estimates, type: sensor_msgs/msg/JointState, field: 'velocity[shaft]'}
      # The effort is the current times the motor's constant.
      current:
        topic: joint_estimates
        type: sensor_msgs/msg/JointState
        field: 'effort[shaft]'
        scale: 0.05
      load: {topic: load, type: geometry_msgs/msg/WrenchStamped, field: 'wrench.torque.z'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      angle: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'position[shaft]'}
      speed: {topic: true_joint_states, type: sensor_msgs/msg/JointState, field: 'velocity[shaft]'}
      current:
        topic: true_joint_states
        type: sensor_msgs/msg/JointState
        field: 'effort[shaft]'
        scale: 20
      load: {topic: true_load, type: geometry_msgs/msg/WrenchStamped, field: 'wrench.torque.z'}
