"""Aiming the terms on a whole motion, `cover` and `information`, before each plan."""
