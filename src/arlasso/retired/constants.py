"""Released constants that nothing uses any more."""

PLAIN = (float, int, bool, str, type(None))
PATH_STEPS = 5
