"""Speed and detection figures. docs/methods/ gives the commands and the results."""
