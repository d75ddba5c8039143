"""Every case with a known answer can be got right on the Data page, by its menus and buttons alone."""

import json
import shlex
from pathlib import Path

import pytest

from dashboard.app import create_app
from dashboard.cli.arguments import parse
from scan_engine import load
from scan_engine.settings import Upload

CASES = Path(__file__).parents[4] / "shared" / "cases"
TOPICS = ("layouts", "field_files", "agency_files", "files")
ROLES = {"id_column": "Area", "date_column": "Date", "category_column": "Category"}
CHOICES = {
    "cumulative": ("Each value is", "A running total"),
    "line_list": ("Each value is", "None: each row is one case"),
    "dash": ("A dash is", "0"),
    "repeats": ("Repeated rows", "Count once"),
}
TYPED = ("step", "where", "period", "planar")  # these have fields of their own, beside the table


def cases():
    topics = (json.loads((CASES / f"{topic}.json").read_text("utf-8")) for topic in TOPICS if CASES.exists())
    return [
        pytest.param(case, id=case["name"])
        for topic in topics
        for case in topic
        if "expect" in case and "--counts" in case["args"]
    ]


def nodes(tree):
    if isinstance(tree, dict):
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from nodes(child)


class Page:
    """The page's draft, and what the server draws for it."""

    def __init__(self, client, files):
        self.client, self.drawings = client, {}
        keys = {
            client.post(f"/upload?name={path.name}", data=path.read_bytes()).json["key"]: role for role, path in files
        }
        self.draft = {
            "draft_files": json.dumps(list(keys)),
            **{f"draft_role_{key}": role for key, role in keys.items()},
        }

    def drawn(self):
        """As in the browser, the server is asked once for each change."""
        draft = json.dumps(self.draft)
        if draft not in self.drawings:
            self.drawings = {draft: list(nodes(self.client.post("/ask/data", json={"query": self.draft}).json))}
        return self.drawings[draft]

    def menus(self):
        return {node["aria-label"]: node["children"] for node in self.drawn() if "point" in str(node.get("className"))}

    def choose(self, label, text):
        options = [node for node in nodes(self.menus()[label]) if node.get("children") == text and node.get("value")]
        self.draft |= json.loads(options[0]["value"])

    def columns_with(self, role):
        menus = self.menus().items()
        return [label.removeprefix("Role of ") for label, options in menus if options[0]["props"]["children"] == role]

    def scan_only(self, streams):
        for name in streams:
            self.choose(f"Role of {name}", "Counts")
        for name in set(self.columns_with("Counts")) - set(streams):
            self.choose(f"Role of {name}", "Not used")

    def choices(self):
        """The keywords of `load` that the draft stands for."""
        given = {
            name.removeprefix("draft_"): text for name, text in self.draft.items() if "_role_" not in name and text
        }
        del given["files"]
        return given | ({"layout": json.loads(given["layout"])} if "layout" in given else {})


@pytest.fixture(scope="module")
def app():
    return create_app()


@pytest.mark.parametrize("case", cases())
def test_pointing_reads_what_the_flags_read(app, case, monkeypatch):
    monkeypatch.chdir(CASES)
    flags = {name: value for name, value in vars(parse(shlex.split(case["args"]))).items() if value}
    paths = {role: flags[role] for role in ("areas", "counts", "population") if role in flags}
    files = [(role, Path(path)) for role, given in paths.items() for path in (given if role == "counts" else [given])]
    files = [(role, found) for role, path in files for found in sorted(Path().glob(str(path)))]
    is_one_file = [flags.get("areas")] == flags["counts"]
    page = Page(app.test_client(), [("both", files[0][1])] if is_one_file else files)
    page.draft |= {
        f"draft_{name}": ";".join(flags[name]) if name == "where" else str(flags[name])
        for name in TYPED
        if name in flags
    }
    for flag in ROLES.keys() & flags.keys():
        page.choose(f"Role of {flags[flag]}", ROLES[flag])
    if "streams" in flags:
        columns = [label.removeprefix("Role of ") for label in page.menus()]
        page.scan_only([flags["streams"]] if flags["streams"] in columns else flags["streams"].split(","))
    for flag in CHOICES.keys() & flags.keys():
        if flag != "line_list" or "Each row is" not in page.menus():
            page.choose(*CHOICES[flag])
    assert "No result yet" not in [node.get("children") for node in page.drawn()]
    choices = page.choices()
    assert choices.keys() <= {"layout", *TYPED}
    uploads = {role: [Upload(path.name, path.read_bytes()) for own, path in files if own == role] for role in paths}
    pointed = load(
        **{role: given if role == "counts" else given[0] for role, given in uploads.items()}, **choices
    ).check()
    flagged = load(
        **paths, **{name: flags[name] for name in (*TYPED, *ROLES, *CHOICES, "streams") if name in flags}
    ).check()
    for part in ("streams", "step", "steps", "start", "areas"):
        assert pointed[part] == flagged[part]
