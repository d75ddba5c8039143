"""Users' files in, a Dataset out. `loading.load` is the one way in."""
