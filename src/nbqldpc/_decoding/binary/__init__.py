"""The one engine for binary problems: codes, and detector error models of any circuit."""
