"""Now `scan_engine.detecting.bayes`."""
