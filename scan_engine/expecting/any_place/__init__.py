"""Counting a case wherever any of its places is, and only once.

Stage 1 sees each case shared equally among its areas, so it learns where people work as it learns where they live.
A region is then counted again: each case with a place in it counts whole, and its expected count grows by the ratio
that the same recount gives in the region's history.
"""
