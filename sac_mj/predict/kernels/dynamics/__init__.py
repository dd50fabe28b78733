"""The Jacobians of one step, from the derivatives of its forces; see `step`."""
