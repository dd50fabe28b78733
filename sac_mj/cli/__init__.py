"""The `sac-mj` command."""
