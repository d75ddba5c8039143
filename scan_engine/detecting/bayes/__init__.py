"""The Bayesian scan: event models, likelihood ratios, subset sums and learning."""
