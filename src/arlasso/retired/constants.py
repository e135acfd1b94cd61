"""Released constants that nothing uses any more."""

PLAIN = (float, int, bool, str, type(None))
PATH_STEPS = 5
FEWEST_FOR_A_HOTSPOT = 3
