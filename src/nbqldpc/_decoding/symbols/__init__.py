"""Sum-product decoding on symbols of e qubits, one frame at a time."""
