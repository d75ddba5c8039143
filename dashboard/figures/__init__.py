"""Pure functions from results to figures. Figures are plain dicts: Plotly's own classes are too slow for a slider."""
