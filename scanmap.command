#!/bin/sh
# Double-click on macOS to start scanmap.
exec python3 "$(dirname "$0")/run.py" "$@"
