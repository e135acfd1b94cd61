"""Errors that are shown to the user as one message, with no traceback."""


class ArlassoError(Exception):
    """Anything that the user can put right."""


class InputError(ArlassoError):
    """A config or input file that cannot be used. Names the file, place, cause and fix."""


class ResultsError(ArlassoError):
    """Stored results that are missing, damaged or of an unknown format."""
