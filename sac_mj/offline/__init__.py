"""Optimizing one whole motion, offline."""
