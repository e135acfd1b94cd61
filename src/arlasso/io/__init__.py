"""Readers for input files, and the stored results."""
