"""The constructions of codes (see docs/construction.md), and the catalogue of named codes."""
