"""`sac-mj check`: why a task misbehaves, and which setting to change."""
