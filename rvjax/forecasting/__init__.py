"""Forecasters, their baselines, backtests and losses."""
