"""Sweeps over noise strengths, their results files and their plots."""
