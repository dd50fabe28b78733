"""Fitting a model's parameters to measured positions and the commands that caused them."""
