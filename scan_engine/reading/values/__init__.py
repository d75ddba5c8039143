"""Step 2: a cell's text as a date, a number or an area."""
