"""Many runs of a task: `sweep` and `tune`."""
