"""The simulation studies of Fan, Fan and Barut (2014)."""
