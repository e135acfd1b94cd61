"""What every method stands on: a regression, its prior, null draws and the mixed model."""
