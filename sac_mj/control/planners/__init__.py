"""The planners. Each decides the next plan from a `PlanningContext`."""
