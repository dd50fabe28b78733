"""Fitting a model's parameters to a measured motion."""
