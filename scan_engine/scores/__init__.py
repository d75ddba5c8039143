"""Scores: the terms each forms from the counts, its formula, and its null."""
