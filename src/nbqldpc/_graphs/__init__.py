"""Girth, paths and cycles of plain graphs."""
