"""Variance paths and price paths."""
