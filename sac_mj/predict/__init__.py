"""What the system will do: plans, and the predictors that cost and differentiate them."""
