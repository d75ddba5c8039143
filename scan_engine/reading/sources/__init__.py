"""Step 1: a file's bytes, or a query, as tables and shapes."""
