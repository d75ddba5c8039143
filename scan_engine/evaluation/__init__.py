"""Simulated outbreaks injected into real counts, and how soon and how well each setting finds them."""
