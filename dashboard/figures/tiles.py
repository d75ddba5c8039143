"""Where the street map comes from: CARTO, unless the department names a server of its own."""

import html
import os
import re
from typing import Any
from urllib.parse import quote

_CARTO = "https://*.cartocdn.com"


def _address() -> str:
    key = quote(os.environ.get("SCANMAP_TILES_KEY", ""), safe="")
    return os.environ.get("SCANMAP_TILES", "").replace("{key}", key)


def tile_hosts() -> str:
    """The hosts for the content security policy to allow. A style's own tiles may be on a subdomain."""
    match = re.match(r"(https?)://([\w.-]+(?::\d+)?)(/|$)", _address())
    if not match:
        return _CARTO
    scheme, host = match.group(1, 2)
    return f"{scheme}://{host} {scheme}://*.{host}"


def street_style(theme: str) -> Any:
    """A name that Plotly knows, the address of a style, or a style for an address of pictures."""
    address = _address()
    if not address:
        return "carto-darkmatter" if theme == "dark" else "carto-positron"
    if "{z}" not in address:
        return address
    credit = html.escape(os.environ.get("SCANMAP_TILES_CREDIT", ""))
    source = {"type": "raster", "tiles": [address], "tileSize": 256, "attribution": credit}
    return {
        "id": "tiles",
        "version": 8,
        "sources": {"tiles": source},
        "layers": [{"id": "tiles", "type": "raster", "source": "tiles"}],
    }
