"""Error rates that are too low to count."""
