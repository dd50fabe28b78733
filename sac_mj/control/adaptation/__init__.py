"""Learning how the plant differs from the model: an unknown force, and where surfaces are."""
