"""Components, girth, paths and cycles of plain graphs."""
