"""The ROS 2 nodes: thin shells around `contract_observer.stream`. Only they import rclpy."""
