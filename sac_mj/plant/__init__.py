"""A compiled model: its state and tangent space, its actuators, and stepping it."""
