"""From files to prices, and from prices to daily measures."""
