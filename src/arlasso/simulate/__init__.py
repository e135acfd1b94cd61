"""Simulated data: the example study and the study of the paper."""
