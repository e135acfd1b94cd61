"""A gene in several contexts at once: its test, its signals, and their effects in each."""
