"""The control cycle: what to apply, when, and for how long."""
