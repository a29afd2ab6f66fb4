"""The errors that decoders are tried on."""
