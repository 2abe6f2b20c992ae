# The direction of gravity, with roll and pitch, from an IMU's gyroscope and accelerometer.
/**:
  ros__parameters:
    observer: gravity_direction.observer.yaml
    subscribe:
      wx: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.x'}
      wy: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.y'}
      wz: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.z'}
      ax: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.x'}
      ay: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.y'}
      az: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.z'}
    publish:
      gx:
        topic: gravity
        type: geometry_msgs/msg/Vector3Stamped
        field: 'vector.x'
        frame_id: imu_link
      gy: {topic: gravity, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      gz: {topic: gravity, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
      # Gravity says nothing of yaw, which stays zero.
      roll:
        topic: imu/tilt
        type: sensor_msgs/msg/Imu
        field: 'orientation.roll'
        frame_id: imu_link
      pitch: {topic: imu/tilt, type: sensor_msgs/msg/Imu, field: 'orientation.pitch'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      gx: {topic: true_gravity, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      gy: {topic: true_gravity, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      gz: {topic: true_gravity, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
