"""Decoding any detector error model, by whichever engine its reading calls for."""
