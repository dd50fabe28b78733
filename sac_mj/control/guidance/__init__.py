"""Leading a plan out of reach of its local minima: by a guess, or along a route."""
