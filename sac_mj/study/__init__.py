"""Questions about a task, beyond one run of it."""
