"""The MuJoCo boundary: loading, state and its tangent space, actuators, signals."""
