"""Bounds on a code's distance and threshold, and lists of its low-weight operators."""
