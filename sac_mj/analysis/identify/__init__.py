"""`identify`: from a log and a task to fitted values, their intervals and a new task."""
