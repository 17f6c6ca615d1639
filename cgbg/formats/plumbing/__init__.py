"""What readers and writers share: encodings, compression, limits and tokens."""
