"""A table and its layout in, records out. Nothing here guesses. `table.py` is the way in."""
