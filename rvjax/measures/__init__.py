"""Realized measures on a (days, m) array of returns."""
