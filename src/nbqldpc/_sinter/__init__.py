"""Decoders of codes as sinter decoders, the reverse, and their names."""
