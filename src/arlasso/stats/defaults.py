"""Tuning defaults. docs/method.md gives the measurements behind them."""

PIVOTAL_LEVEL = 0.97
SCREEN_RATIO = 0.6
WEIGHT_SCALE = 0.45
MOST_STEPS = 10
CONCAVITY = 3.7
