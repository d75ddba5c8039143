"""The areas: their shapes or points, names and links."""
