"""The joint decoders: a vector layer, an engine for symbols, one for bits, and their interface."""
