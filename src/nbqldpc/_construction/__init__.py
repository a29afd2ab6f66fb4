"""From permutations to a protograph to labels, and the catalogue of named codes."""
