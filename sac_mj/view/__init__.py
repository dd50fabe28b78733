"""The viewer, videos and pictures."""
