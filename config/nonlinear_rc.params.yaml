# A capacitor's voltage, from the current and a voltmeter that saturates.
/**:
  ros__parameters:
    observer: nonlinear_rc.observer.yaml
    subscribe:
      current: {topic: meters, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      reading: {topic: meters, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
    publish:
      v: {topic: estimate, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      v: {topic: true_state, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
