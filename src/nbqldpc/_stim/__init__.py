"""A code as a stim circuit, a circuit's shots, and the readings of a detector error model."""
