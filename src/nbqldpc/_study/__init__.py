"""Runs: frames are drawn, decoded, judged and recorded."""
