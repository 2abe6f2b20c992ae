# mobile_robot on the Husky of robot_localization's test bag. See docs/mobile_robot.md.
/**:
  ros__parameters:
    observer: mobile_robot.observer.yaml
    subscribe:
      speed:
        topic: husky_velocity_controller/odom
        type: nav_msgs/msg/Odometry
        field: twist.twist.linear.x
      # The IMU lies on its side.
      turn_rate: {topic: imu/data, type: sensor_msgs/msg/Imu, field: angular_velocity.y}
      fix_x: {topic: fix, type: sensor_msgs/msg/NavSatFix, field: east, noise: message, reject: 5}
      fix_y: {topic: fix, type: sensor_msgs/msg/NavSatFix, field: north, noise: message, reject: 5}
    # This receiver's error wanders by metres, which the filter must not take for a heading error.
    # benchmarks/mobile_robot.py chooses the value on the first half of the bag.
    process_noise: {x: 0.5, y: 0.5}
    publish:
      x:
        topic: odometry/filtered
        type: nav_msgs/msg/Odometry
        field: pose.pose.position.x
        frame_id: map
        child_frame_id: base_link
      y: {topic: odometry/filtered, type: nav_msgs/msg/Odometry, field: pose.pose.position.y}
      yaw: {topic: odometry/filtered, type: nav_msgs/msg/Odometry, field: pose.pose.orientation.yaw}
      forward_speed: {topic: odometry/filtered, type: nav_msgs/msg/Odometry, field: twist.twist.linear.x}
      yaw_rate: {topic: odometry/filtered, type: nav_msgs/msg/Odometry, field: twist.twist.angular.z}
    tf: {publish: true, odometry: husky_velocity_controller/odom}
