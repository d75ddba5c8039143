"""Two feeds that differ only in their hidden counts look the same, on every page and in every export."""

import base64
import datetime
import io
import re
import shutil
import zipfile

import numpy as np
import pandas as pd

from dashboard.app import create_app
from dashboard.exports.brief import brief
from dashboard.pages import CHANNELS
from dashboard.pages.downloads import DOWNLOADS
from dashboard.server.replies import as_json
from dashboard.telling.disclosure import Disclosure
from scan_engine import Settings, load
from scan_engine.projects import Project, board_of
from tests.dashboard.exports.test_exports import areas_in, exported, reply

DAYS, AREAS = 60, list("abcdefghi")
POINTS = pd.DataFrame({"id": AREAS, "lon": 10 + np.arange(9) % 3 / 50, "lat": 50 + np.arange(9) // 3 / 50})
_UNSTABLE = r'"drawn": "\w+"|map=[\w%-]+|"form": "[^"]*"|data-loaded": "\w+'


def counts(rare):
    """Flu has an outbreak. The rare stream has 1 or 2 cases on some days, in one area, fewer than expected."""
    dates = pd.date_range(end=datetime.date.today(), periods=DAYS)
    table = pd.MultiIndex.from_product([dates.strftime("%Y-%m-%d"), AREAS], names=["date", "id"]).to_frame(index=False)
    table = table.assign(flu=20, rare=0, flu_due=20, rare_due=3)
    table.loc[[len(table) - 1, len(table) - 10], "flu"] = 90
    table.loc[9 * np.array([DAYS - 9, DAYS - 5, DAYS - 2, DAYS - 1]), "rare"] = rare
    return table


def seen(folder, rare):
    """By name, everything that is shown."""
    folder.mkdir(parents=True)
    POINTS.to_csv(folder / "areas.csv", index=False)
    counts(rare).to_csv(folder / "counts.csv", index=False)
    sources = {"areas": folder / "areas.csv", "counts": [folder / "counts.csv"]}
    sources |= {"streams": ["flu", "rare"], "expected": ["flu_due", "rare_due"]}
    project = Project.create(folder, sources, Settings(k=3, replicates=9), load(**sources), name="Watch")
    app, link, found = create_app(), {"data": f"project:{folder.name}", "hide": "5"}, {}
    found["today"] = reply(app, "today", **link)
    episode = next(iter(project.log.episodes()))
    for streams in ("", '["rare"]'):
        for name in ("today", "episode", "", "compare", "data"):
            found[name, streams] = reply(app, "page", **link, page=name, episode=episode, streams=streams)
        for name in set(CHANNELS) - {
            "page",
            "ahead",
            *(name for name, own in CHANNELS.items() if "tune" in own.answer.__module__),
        }:
            for layer in ("counts", "ratio") if name == "verdict" else ("posterior",):
                reply(app, "chance", **link, streams=streams)
                query = link | {"streams": streams, "layer": layer, "episode": episode, "area": "a", "select": "@a"}
                found[name, streams, layer] = reply(app, name, **query)
    found = {name: re.sub(_UNSTABLE, "", as_json(own)) for name, own in found.items()}
    for kind in DOWNLOADS:
        first = datetime.date.today() - datetime.timedelta(1)
        found[kind] = exported(app, kind, f'?data=project:{folder.name}&hide=5&streams=["rare"]&animate_from={first}')
    unhidden = reply(app, "history", data=link["data"], streams='["rare"]')
    return found | {"brief": brief(project, board_of(project), Disclosure(5)), "unhidden": as_json(unhidden)}


def unpacked(content):
    """Without the times and random ids that formats add."""
    if isinstance(content, bytes) and content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return [unpacked(archive.read(name)) for name in archive.namelist() if "core.xml" not in name]
    content = content if isinstance(content, bytes) else content.encode()
    if content.startswith(b"SQLite"):
        return areas_in(content).to_csv()
    content = re.sub(rb"svg\+xml;base64,([\w+/=]+)", lambda found: base64.b64decode(found[1]), content)
    return re.sub(rb"<dc:date>.*?<|/CreationDate \(.*?\)|[#\"]\w{1,6}[0-9a-f]{10}\b", b"", content)


def test_no_page_or_export_tells_one_small_count_from_another(projects):
    one = seen(projects / "watch", [1, 1, 1, 1])
    shutil.rmtree(projects)
    other = seen(projects / "watch", [2, 1, 2, 1])
    assert not any('"error"' in own for own in one.values() if isinstance(own, str))
    assert [name for name in one if unpacked(one[name]) != unpacked(other[name])] == ["unhidden"]
