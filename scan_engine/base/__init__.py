"""What every stage uses: array types, errors, compiling, remembering and running work."""
