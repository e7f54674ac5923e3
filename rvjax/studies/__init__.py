"""Monte Carlo studies and their summaries."""
