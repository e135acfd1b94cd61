"""Tuning defaults. docs/method.md gives the measurements behind them."""

PIVOTAL_LEVEL = 0.9
SCREEN_RATIO = 0.6
WEIGHT_SCALE = 0.6
STEPS = 10
SCAD_A = 3.7
