"""Exit statuses."""

DONE = 0
MISSED = 1  # the run missed the task's success test, or diverged
BAD_INPUT = 2
INTERRUPTED = 130
