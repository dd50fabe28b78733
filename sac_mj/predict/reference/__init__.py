"""The paper's equations in plain NumPy, to be read: rollout, Jacobians, saltation, adjoint."""
