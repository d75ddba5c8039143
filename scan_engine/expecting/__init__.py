"""Stage 1: what is usual. Each step's expected counts, their noise, and the standing screen.

The `Forecaster` in forecasting.py runs it. Under the robust baseline an expected count is a product of factors, each
with its own file: the area's share (shares.py), its season (season.py), its weekday rhythm (rhythm.py), and the map's
level (level.py). baselines.py has the other baselines, and cells.py lays the counts out for a search.
"""
