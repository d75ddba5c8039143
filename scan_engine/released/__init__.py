"""Modules that release 1.0 had at the top of the package. Each passes on the names of the one that took its place.

This folder is on the package's `__path__`, so `scan_engine.errors` is the `errors.py` here.
"""
