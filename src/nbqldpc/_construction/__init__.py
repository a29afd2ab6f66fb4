"""From permutations or a base to a complex with labels, and the catalogue of named codes."""
