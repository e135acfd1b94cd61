"""The results that the paper reports, for comparison.

From Tables 1 and 2 of Fan, Fan and Barut (2014), "Adaptive robust variable selection", Annals of
Statistics 42(1), doi:10.1214/13-AOS1191. Those tables label the larger loss L2, which cannot be,
so the two labels are exchanged here.
"""

# (design, noise): {method: (L2 loss, L1 loss, false positives, false negatives)}
PUBLISHED: dict[tuple[str, str], dict[str, tuple[float, ...]]] = {
    ("independent", "normal"): {
        "l2_oracle": (0.380, 0.833),
        "lasso": (1.047, 4.114, 27.00, 0.49),
        "scad": (0.819, 3.412, 29.60, 0.51),
        "rlasso": (1.169, 5.342, 36.81, 0.62),
        "arlasso": (0.785, 2.662, 17.27, 0.70),
    },
    ("independent", "mn1"): {
        "l2_oracle": (0.446, 0.977),
        "lasso": (1.304, 5.232, 26.80, 0.73),
        "scad": (1.113, 4.736, 29.29, 0.68),
        "rlasso": (1.028, 4.525, 34.26, 0.51),
        "arlasso": (0.598, 2.039, 16.76, 0.51),
    },
    ("independent", "mn2"): {
        "l2_oracle": (0.861, 1.886),
        "lasso": (2.085, 7.563, 20.39, 2.28),
        "scad": (2.007, 7.583, 23.25, 2.19),
        "rlasso": (2.083, 8.121, 24.64, 2.29),
        "arlasso": (1.845, 5.647, 11.97, 2.57),
    },
    ("independent", "laplace"): {
        "l2_oracle": (0.366, 0.795),
        "lasso": (1.016, 4.056, 26.87, 0.62),
        "scad": (0.799, 3.395, 29.98, 0.49),
        "rlasso": (1.039, 4.610, 34.76, 0.48),
        "arlasso": (0.573, 2.025, 18.81, 0.40),
    },
    ("independent", "t4"): {
        "l2_oracle": (0.502, 1.087),
        "lasso": (1.378, 5.303, 24.61, 0.85),
        "scad": (1.256, 5.859, 36.95, 0.76),
        "rlasso": (1.403, 6.185, 33.84, 0.84),
        "arlasso": (0.951, 3.266, 18.53, 0.82),
    },
    ("independent", "cauchy"): {
        "l2_oracle": (17.136, 37.451),
        "lasso": (30.052, 211.699, 27.39, 5.78),
        "scad": (40.041, 266.088, 34.32, 5.94),
        "rlasso": (1.646, 6.647, 27.33, 1.41),
        "arlasso": (1.081, 3.587, 17.28, 1.10),
    },
    ("correlated", "normal"): {
        "l2_oracle": (0.375, 0.836),
        "lasso": (0.943, 3.440, 20.62, 0.59),
        "scad": (0.803, 3.003, 23.13, 0.56),
        "rlasso": (1.079, 4.185, 22.72, 0.77),
        "arlasso": (0.806, 2.580, 14.49, 0.74),
    },
    ("correlated", "mn1"): {
        "l2_oracle": (0.495, 1.081),
        "lasso": (1.211, 4.415, 18.66, 0.77),
        "scad": (1.055, 3.589, 15.71, 0.75),
        "rlasso": (0.901, 3.652, 26.65, 0.60),
        "arlasso": (0.593, 1.829, 13.29, 0.51),
    },
    ("correlated", "mn2"): {
        "l2_oracle": (0.844, 1.858),
        "lasso": (1.899, 6.427, 15.16, 2.08),
        "scad": (1.876, 6.249, 14.77, 1.96),
        "rlasso": (1.916, 6.882, 18.22, 1.91),
        "arlasso": (1.785, 4.890, 7.86, 2.71),
    },
    ("correlated", "laplace"): {
        "l2_oracle": (0.371, 0.803),
        "lasso": (0.931, 3.341, 19.32, 0.62),
        "scad": (0.781, 2.909, 21.60, 0.38),
        "rlasso": (0.927, 3.606, 24.44, 0.46),
        "arlasso": (0.573, 1.785, 12.90, 0.55),
    },
    ("correlated", "t4"): {
        "l2_oracle": (0.518, 1.122),
        "lasso": (1.222, 4.474, 20.00, 0.76),
        "scad": (1.201, 4.259, 18.49, 0.91),
        "rlasso": (1.299, 4.980, 23.56, 0.79),
        "arlasso": (0.946, 2.855, 13.40, 1.05),
    },
    ("correlated", "cauchy"): {
        "l2_oracle": (13.978, 31.095),
        "lasso": (31.361, 217.395, 25.59, 5.48),
        "scad": (36.624, 243.141, 32.01, 5.43),
        "rlasso": (1.461, 5.388, 20.80, 1.16),
        "arlasso": (1.074, 3.286, 12.45, 1.17),
    },
}
