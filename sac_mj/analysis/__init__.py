"""Looking into a task: `check`, `analyze` and `linear_feedback`."""
