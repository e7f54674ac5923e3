"""Chunks of work on every core, and their progress."""
