"""The joint analysis of several contexts.

Each context's fit jobs keep their genes' `scores`. `donors` joins the contexts' samples, `batch`
finds each gene's signals over all contexts, and `merge` learns the sharing and writes the tables.
"""
