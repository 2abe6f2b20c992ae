"""A mobile robot, an EKF that rewinds, and their bags. None uses the estimator under test."""
