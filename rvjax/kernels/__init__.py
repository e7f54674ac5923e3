"""Arrays in, arrays out: the recursions behind every likelihood."""
