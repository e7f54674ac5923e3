"""Starts, the optimiser, inference and results."""
