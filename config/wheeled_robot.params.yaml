# A pose with its heading, from wheel odometry and position fixes.
/**:
  ros__parameters:
    observer: wheeled_robot.observer.yaml
    subscribe:
      speed: {topic: odom, type: nav_msgs/msg/Odometry, field: 'twist.twist.linear.x'}
      turn_rate: {topic: odom, type: nav_msgs/msg/Odometry, field: 'twist.twist.angular.z'}
      fix_x: {topic: fix, type: geometry_msgs/msg/PointStamped, field: 'point.x'}
      fix_y: {topic: fix, type: geometry_msgs/msg/PointStamped, field: 'point.y'}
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
      c: {topic: heading, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      s: {topic: heading, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
    # The true state, where there is one: for `run`, `learn` and the simulated plant.
    reference:
      x: {topic: true_position, type: geometry_msgs/msg/PointStamped, field: 'point.x'}
      y: {topic: true_position, type: geometry_msgs/msg/PointStamped, field: 'point.y'}
      c: {topic: true_heading, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.x'}
      s: {topic: true_heading, type: geometry_msgs/msg/Vector3Stamped, field: 'vector.y'}
