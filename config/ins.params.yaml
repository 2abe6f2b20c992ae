# Position, velocity and attitude, from an IMU, a satellite receiver and a compass.
/**:
  ros__parameters:
    observer: ins.observer.yaml
    subscribe:
      ax: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.x'}
      ay: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.y'}
      az: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'linear_acceleration.z'}
      wx: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.x'}
      wy: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.y'}
      wz: {topic: imu/data_raw, type: sensor_msgs/msg/Imu, field: 'angular_velocity.z'}
      # The fixes are in metres, along the model's axes: magnetic north, west and up.
      gx: {topic: gnss/position, type: geometry_msgs/msg/PointStamped, field: 'point.x'}
      gy: {topic: gnss/position, type: geometry_msgs/msg/PointStamped, field: 'point.y'}
      gz: {topic: gnss/position, type: geometry_msgs/msg/PointStamped, field: 'point.z'}
      gvx: {topic: gnss/velocity, type: geometry_msgs/msg/TwistStamped, field: 'twist.linear.x'}
      gvy: {topic: gnss/velocity, type: geometry_msgs/msg/TwistStamped, field: 'twist.linear.y'}
      gvz: {topic: gnss/velocity, type: geometry_msgs/msg/TwistStamped, field: 'twist.linear.z'}
      # The message is in tesla, and the model in gauss.
      mx:
        topic: imu/mag
        type: sensor_msgs/msg/MagneticField
        field: 'magnetic_field.x'
        scale: 10000
      my:
        topic: imu/mag
        type: sensor_msgs/msg/MagneticField
        field: 'magnetic_field.y'
        scale: 10000
      mz:
        topic: imu/mag
        type: sensor_msgs/msg/MagneticField
        field: 'magnetic_field.z'
        scale: 10000
    publish:
      px:
        topic: pose
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        field: 'pose.pose.position.x'
        frame_id: map
      py:
        topic: pose
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        field: 'pose.pose.position.y'
      pz:
        topic: pose
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        field: 'pose.pose.position.z'
      roll:
        topic: pose
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        field: 'pose.pose.orientation.roll'
      pitch:
        topic: pose
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        field: 'pose.pose.orientation.pitch'
      yaw:
        topic: pose
        type: geometry_msgs/msg/PoseWithCovarianceStamped
        field: 'pose.pose.orientation.yaw'
      # The velocity is along the world's axes, so it is no twist of an Odometry.
      vx:
        topic: velocity
        type: geometry_msgs/msg/TwistWithCovarianceStamped
        field: 'twist.twist.linear.x'
        frame_id: map
      vy:
        topic: velocity
        type: geometry_msgs/msg/TwistWithCovarianceStamped
        field: 'twist.twist.linear.y'
      vz:
        topic: velocity
        type: geometry_msgs/msg/TwistWithCovarianceStamped
        field: 'twist.twist.linear.z'
      # Each row of the rotation is one of the world's axes, as the IMU sees it.
      r11:
        topic: north
        type: geometry_msgs/msg/Vector3Stamped
        field: 'vector.x'
        frame_id: imu_link
      r12: {topic: north, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      r13: {topic: north, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
      r21:
        topic: west
        type: geometry_msgs/msg/Vector3Stamped
        field: 'vector.x'
        frame_id: imu_link
      r22: {topic: west, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      r23: {topic: west, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
      r31:
        topic: up
        type: geometry_msgs/msg/Vector3Stamped
        field: 'vector.x'
        frame_id: imu_link
      r32: {topic: up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      r33: {topic: up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      px: {topic: true_position, type: geometry_msgs/msg/PointStamped, field: 'point.x'}
      py: {topic: true_position, type: geometry_msgs/msg/PointStamped, field: 'point.y'}
      pz: {topic: true_position, type: geometry_msgs/msg/PointStamped, field: 'point.z'}
      vx: {topic: true_velocity, type: geometry_msgs/msg/TwistStamped, field: 'twist.linear.x'}
      vy: {topic: true_velocity, type: geometry_msgs/msg/TwistStamped, field: 'twist.linear.y'}
      vz: {topic: true_velocity, type: geometry_msgs/msg/TwistStamped, field: 'twist.linear.z'}
      r11: {topic: true_north, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      r12: {topic: true_north, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      r13: {topic: true_north, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
      r21: {topic: true_west, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      r22: {topic: true_west, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      r23: {topic: true_west, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
      r31: {topic: true_up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      r32: {topic: true_up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
      r33: {topic: true_up, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
