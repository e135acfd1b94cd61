"""Figures as lists of marks, handed straight to matplotlib's renderers.

matplotlib's axes, ticks and legends cost ten times as much as the drawing itself, and a report
has 700 figures. So this lays them out, and the renderers still make the PNG, SVG and PDF.
"""
