"""The method: choose lambda, screen with R-Lasso, refit with AR-Lasso, and give intervals."""
