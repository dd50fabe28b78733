"""Holding constraints: by penalties and multipliers in the plan, and by a filter on commands."""
