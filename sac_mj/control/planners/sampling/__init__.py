"""Planners that need no derivatives: predictive sampling, the cross-entropy method and MPPI."""
