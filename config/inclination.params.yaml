# The direction of up and the gyroscope's bias, from an IMU.
/**:
  ros__parameters:
    observer: inclination.observer.yaml
    subscribe:
      gyro_x: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.x'}
      gyro_y: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.y'}
      gyro_z: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.z'}
      accel_x: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.x'}
      accel_y: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.y'}
      accel_z: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.z'}
    publish:
      up_x:
        topic: up
        type: geometry_msgs/msg/Vector3Stamped
        field: 'vector.x'
        frame_id: imu_link
      up_y: {topic: up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      up_z: {topic: up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
      bias_x:
        topic: gyro_bias
        type: geometry_msgs/msg/Vector3Stamped
        field: 'vector.x'
        frame_id: imu_link
      bias_y: {topic: gyro_bias, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      bias_z: {topic: gyro_bias, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      up_x: {topic: true_up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      up_y: {topic: true_up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      up_z: {topic: true_up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
      bias_x: {topic: true_gyro_bias, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      bias_y: {topic: true_gyro_bias, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      bias_z: {topic: true_gyro_bias, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
