"""From a line list to the likely source of an outbreak. See docs/methods/tracing.md."""
