<?xml version="1.0"?>
<package format="3">
  <name>contract_observer</name>
  <version>0.1.0</version>
  <description>Nonlinear state estimators that come with a checked proof of convergence.</description>
  <maintainer email="maintainers@users.noreply.contractobserver.example">Contractobserver maintainers</maintainer>
  <license>Apache-2.0</license>

  <!-- What a robot needs. The design tools come from pip, in a virtual environment: the newest
       cvxpy would replace the system's numpy. See docs/install.md. -->
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosbag2_storage_default_plugins</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-sympy</test_depend>
  <test_depend>rmw_fastrtps_cpp</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
