"""`sac-mj init --skill`: costs, a start and tests for one motion, scaled to the robot."""
