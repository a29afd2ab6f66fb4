import pytest


def slow(*values):
    """A case that is left out unless you give -m slow."""
    return pytest.param(*values, marks=pytest.mark.slow)
