"""From files to an `MjSpec`, and back."""
