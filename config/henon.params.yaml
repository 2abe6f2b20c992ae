# Two states from the first one. Each message is one step of the map.
/**:
  ros__parameters:
    observer: henon.observer.yaml
    subscribe:
      y: {topic: measurement, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
    publish:
      x1: {topic: estimate, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      x2: {topic: estimate, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      x1: {topic: true_state, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      x2: {topic: true_state, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
