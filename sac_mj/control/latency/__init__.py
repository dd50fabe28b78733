"""Late measurements, and the history of commands that brings them up to the present."""
