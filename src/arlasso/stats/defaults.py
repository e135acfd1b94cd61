"""Tuning defaults. docs/method.md gives the measurements behind them."""

PIVOTAL_LEVEL = 0.97
SCREEN_RATIO = 0.6
CALIBRATED_SCREEN_RATIO = 0.75
WEIGHT_SCALE = 0.45
COMPOSITE = 5
PRIOR_OFFSET = 4.0
MOST_STEPS = 10
CONCAVITY = 3.7
# A limit, and not tuned: more quantiles cost time and gain nothing.
MOST_QUANTILES = 99
# From this many samples on, hard calls stay bytes and the null draws come from a transform.
MANY_PEOPLE = 4096
# In a Bayes factor, the least prior variance of an effect, in squared standard errors.
LEAST_PRIOR_VARIANCE = 9.0
