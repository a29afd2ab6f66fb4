"""What connects codes and decoders to stim, sinter and ldpc."""
