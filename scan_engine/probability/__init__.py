"""The probability map. It reads the counts and what is usual, and nothing from a search or the verdict."""
