"""Step 3: which column is which, and which rows repeat others. Each table becomes Records."""
