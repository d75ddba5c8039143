"""Expected counts, and the cells that scores are formed from."""
