"""Families of candidate clusters, each a `Search` from `views.py`."""
