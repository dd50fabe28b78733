"""From a plan to a safe command: feedback, feedforward, and limits on rates and speeds."""
