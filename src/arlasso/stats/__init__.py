"""Statistics on arrays alone: `lasso` selects, `association` tests, and `finemap` locates."""
