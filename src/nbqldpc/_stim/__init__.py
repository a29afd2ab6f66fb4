"""A code as a stim circuit, and a detector error model as a code."""
