"""`sac-mj init`: a first task file for a model, from a look at the robot."""
