"""The two viewers, and the one live loop that they share."""
