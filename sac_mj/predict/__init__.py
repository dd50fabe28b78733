"""What the system will do: plans, and the forecasters that cost and differentiate them."""
