//! ROS recordings without ROS.
