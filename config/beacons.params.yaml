# A pose with its heading, from wheel odometry and the ranges to four beacons.
/**:
  ros__parameters:
    observer: beacons.observer.yaml
    subscribe:
      speed: {topic: odom, type: nav_msgs/msg/Odometry, field: 'twist.twist.linear.x'}
      turn_rate: {topic: odom, type: nav_msgs/msg/Odometry, field: 'twist.twist.angular.z'}
      # The ranges may come in any order, and each at its own rate.
      range_a: {topic: beacons/a, type: sensor_msgs/msg/Range, field: 'range'}
      range_b: {topic: beacons/b, type: sensor_msgs/msg/Range, field: 'range'}
      range_c: {topic: beacons/c, type: sensor_msgs/msg/Range, field: 'range'}
      range_d: {topic: beacons/d, type: sensor_msgs/msg/Range, field: 'range'}
    publish:
      x:
        topic: odometry/estimate
        type: nav_msgs/msg/Odometry
        field: 'pose.pose.position.x'
        frame_id: map
        child_frame_id: base_link
      y: {topic: odometry/estimate, type: nav_msgs/msg/Odometry, field: 'pose.pose.position.y'}
      yaw:
        topic: odometry/estimate
        type: nav_msgs/msg/Odometry
        field: 'pose.pose.orientation.yaw'
      # These two are the filter's alone: the proof does not cover them.
      offset: {topic: range_offset, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      drift: {topic: turn_rate_bias, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      x: {topic: true_pose, type: geometry_msgs/msg/PoseStamped, field: 'pose.position.x'}
      y: {topic: true_pose, type: geometry_msgs/msg/PoseStamped, field: 'pose.position.y'}
      yaw: {topic: true_pose, type: geometry_msgs/msg/PoseStamped, field: 'pose.orientation.yaw'}
      offset: {topic: true_range_offset, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      drift: {topic: true_turn_rate_bias, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.z'}
