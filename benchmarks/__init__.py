"""Speed and detection figures. docs/performance.md and docs/evaluation.md give the commands and the results."""
