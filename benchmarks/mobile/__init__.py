"""The mobile robot's benchmarks. `robot`, `ekf` and `bags` use nothing of the estimator."""
