"""What a row of results means, whichever program or release wrote it."""
