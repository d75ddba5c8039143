"""One period judged by Monte Carlo, as SaTScan does: a model's sums and null, and the search of its windows."""
