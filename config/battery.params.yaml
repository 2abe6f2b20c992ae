# A cell's state of charge, from its voltage and its current.
/**:
  ros__parameters:
    observer: battery.observer.yaml
    subscribe:
      # The message's current is negative while the cell discharges.
      i: {topic: battery_state, type: sensor_msgs/msg/BatteryState, field: 'current', scale: -1}
      volt: {topic: battery_state, type: sensor_msgs/msg/BatteryState, field: 'voltage'}
    publish:
      soc: {topic: battery_estimate, type: sensor_msgs/msg/BatteryState, field: 'percentage'}
      v1: {topic: polarization, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      soc: {topic: true_battery_state, type: sensor_msgs/msg/BatteryState, field: 'percentage'}
      v1: {topic: true_polarization, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
