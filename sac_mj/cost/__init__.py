"""Cost terms and their sum."""
