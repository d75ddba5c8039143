"""The probability map. It reads the counts and what is usual, and nothing from a search or the verdict.

A search looks for the one best cluster. The map instead weighs every outbreak that there could be, by Bayes' rule.
posteriors.py is the way in, and model.py lists the steps.
"""
