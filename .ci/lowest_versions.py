"""Print the oldest versions of the libraries behind the exports; or, with --export, write one of each export."""

import re
import sys
import tomllib
from pathlib import Path

BEHIND_THE_EXPORTS = {
    "jinja2",
    "matplotlib",
    "pillow",
    "pyproj",
    "pyshp",
    "python-docx",
    "python-pptx",
    "shapely",
    "xlsxwriter",
}


def oldest() -> list[str]:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    floors = (re.match(r"([\w-]+)>=([\d.]+)", requirement) for requirement in project["dependencies"])
    return [f"{floor[1]}=={floor[2]}" for floor in floors if floor and floor[1] in BEHIND_THE_EXPORTS]


def export() -> None:
    from dashboard.app import create_app
    from dashboard.pages.downloads import DOWNLOADS

    client = create_app().test_client()
    for kind in DOWNLOADS:
        response = client.get(f"/export/{kind}?date=2023-03-01&animate_from=2023-02-28&replicates=9&unremarkable=true")
        assert response.status_code == 200, f"{kind}: {response.text}"


if __name__ == "__main__":
    if "--export" in sys.argv:
        export()
    else:
        print(*oldest())
