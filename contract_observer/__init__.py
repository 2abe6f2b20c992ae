"""State estimators with a proof of convergence: what runs on the robot."""
