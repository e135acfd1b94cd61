"""Estimators, tuning, the gene test and intervals, on arrays alone."""
