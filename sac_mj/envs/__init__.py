"""Environments of Gymnasium and dm_control, as plants."""
