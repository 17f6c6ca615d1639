"""Tighten the bound of any graph with regions, and improve its answer with wide patches."""
