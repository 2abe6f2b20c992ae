# Two levels, from the pump's flow and a range finder 1.2 m above the floor of the lower tank.
/**:
  ros__parameters:
    observer: two_tanks.observer.yaml
    initial_state: {upper: 0.5, lower: 0.5}  # the default, zero, is outside the region
    subscribe:
      level: {topic: range, type: sensor_msgs/msg/Range, field: 'range', scale: -1, offset: 1.2}
      inflow: {topic: commands, type: sensor_msgs/msg/JointState, field: 'velocity[pump]'}
    publish:
      upper: {topic: levels, type: sensor_msgs/msg/JointState, field: 'position[upper]'}
      lower: {topic: levels, type: sensor_msgs/msg/JointState, field: 'position[lower]'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      upper: {topic: true_levels, type: sensor_msgs/msg/JointState, field: 'position[upper]'}
      lower: {topic: true_levels, type: sensor_msgs/msg/JointState, field: 'position[lower]'}
