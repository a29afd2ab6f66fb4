"""Bounds on what a code can do."""
