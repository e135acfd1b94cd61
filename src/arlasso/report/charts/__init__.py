"""The figures of the report, each drawn on a sheet."""
