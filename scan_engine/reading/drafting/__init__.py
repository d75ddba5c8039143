"""Guessing, which only drafts a layout and never changes a part that is stated. `table.py` is the way in."""
