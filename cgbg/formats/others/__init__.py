"""The files and models of other programs."""
