"""What people see: plots, progress bars and equations."""
