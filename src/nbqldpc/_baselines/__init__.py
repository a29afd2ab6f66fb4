"""The decoders of the ldpc package, on a code and its noise."""
