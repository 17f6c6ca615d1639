"""Factored FSPC."""
