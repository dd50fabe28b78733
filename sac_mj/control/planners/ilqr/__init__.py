"""The iLQR planner: a feedback plan over the horizon, improved in each cycle."""
