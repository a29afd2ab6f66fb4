"""The joint decoder: vector primitives, the message kernel and post-processing."""
