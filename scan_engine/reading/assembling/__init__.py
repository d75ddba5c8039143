"""Records as a Dataset's arrays, with every case accounted for."""
