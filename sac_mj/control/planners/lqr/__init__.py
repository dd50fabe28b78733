"""The linear-quadratic regulator that can take over near an equilibrium: `[lqr]`."""
