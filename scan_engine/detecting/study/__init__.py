"""One period judged by Monte Carlo, as SaTScan does: its terms and null, and the search of its windows."""
