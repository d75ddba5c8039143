"""All that faces a person: the command, the pages, the figures and the exports."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"
"""The page's scripts and styles: inside an installed package, or beside a checkout's."""
