"""One date under one method: its clusters, their p-values and the probability map."""
