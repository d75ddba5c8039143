"""Where the street map comes from: CARTO, unless the department names a server of its own."""

import html
import os
import re
from typing import Any
from urllib.parse import quote

_CARTO = "https://*.cartocdn.com"


def _address() -> str:
    return os.environ.get("SCANMAP_TILES", "").replace("{key}", quote(os.environ.get("SCANMAP_TILES_KEY", ""), safe=""))


def tile_hosts() -> str:
    """For the content security policy. A style's own tiles may be on a subdomain."""
    found = re.match(r"(https?)://([\w.-]+(?::\d+)?)(/|$)", _address())
    return f"{found[1]}://{found[2]} {found[1]}://*.{found[2]}" if found else _CARTO


def street_style(theme: str) -> Any:
    """A name that Plotly knows, the address of a style, or a style for an address of pictures."""
    if "{z}" not in (address := _address()):
        return address or ("carto-darkmatter" if theme == "dark" else "carto-positron")
    credit = html.escape(os.environ.get("SCANMAP_TILES_CREDIT", ""))
    source = {"type": "raster", "tiles": [address], "tileSize": 256, "attribution": credit}
    return {
        "id": "tiles",
        "version": 8,
        "sources": {"tiles": source},
        "layers": [{"id": "tiles", "type": "raster", "source": "tiles"}],
    }
