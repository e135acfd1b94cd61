"""Sizes past which arlasso refuses at once. docs/inputs.md states them."""

SAMPLES = 100_000
WINDOW_VARIANTS = 2_000_000
LINE_LENGTH = 32_000_000
CONFIG_DEPTH = 20
CONFIG_VALUES = 1_000_000
POSITION = 2**40
