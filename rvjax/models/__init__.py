"""Factors, models, their moments and their likelihood."""
