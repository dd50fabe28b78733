"""The hybrid system: contact modes, event-located prediction, Jacobians and the adjoint."""
