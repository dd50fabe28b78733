"""The SAC planner: one action in closed form in each cycle, as in the paper."""
