"""The immutable code, its binary image and its logical operators."""
