"""The library as a programmer meets it: its types, its docstrings, and a result in a notebook."""

import dataclasses
import inspect
import io
import pickle
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from matplotlib.text import Text
from PIL import Image

import scan_engine
from dashboard.app import create_app, serve
from scan_engine import Settings, scan
from scan_engine.base.errors import Message, Topic, messages, topic_of
from scan_engine.settings import Plan, PlanOptions, ReadingOptions, Sources
from tests.dashboard.exports.test_exports import awkward_data
from tests.feeds import recent

ROOT = Path(__file__).parents[1]
PUBLIC = [create_app, serve, *(getattr(scan_engine, name) for name in scan_engine.__all__)]


def field_names(owner):
    return {field.name for field in dataclasses.fields(owner)}


def test_the_typed_keywords_are_those_that_are_taken():
    assert set(ReadingOptions.__annotations__) == field_names(Sources) - {"areas", "counts"}
    assert set(PlanOptions.__annotations__) == field_names(Plan)


@pytest.mark.parametrize("function", [own for own in PUBLIC if inspect.isfunction(own) or own is Settings])
def test_each_parameter_is_described(function):
    described = {
        name
        for line in inspect.getdoc(function).splitlines()
        for name in line.partition(" : ")[0].lstrip("*").split(", ")
    }
    keywords = {"options": field_names(Sources), "plan": field_names(Plan)}
    for name in inspect.signature(function).parameters:
        assert keywords.get(name, {name}) <= described
    assert function is serve or "Examples" in described


def test_the_version_is_the_same_everywhere(command):
    assert f"version: {scan_engine.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert "version" in tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dynamic"]
    with pytest.raises(SystemExit):
        command("--version")


def test_importing_it_loads_nothing_heavy_and_adds_no_import_hook():
    program = (
        "import sys; hooks = list(sys.meta_path); import scan_engine.errors; "
        "assert sys.meta_path == hooks and not {'numba', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=ROOT)


def test_a_notebook_shows_the_sentence_the_table_and_the_map():
    result = scan(recent(), Settings(replicates=0), alarm=True)
    assert "<strong>Ongoing alarm.</strong>" in result._repr_html_()
    assert "<th>Expected</th>" in result._repr_html_()
    for shown in (result, scan(recent(), Settings(study="prospective", method="circles", replicates=9))):
        picture = Image.open(io.BytesIO(shown.plot("ratio")._repr_png_()))
        assert picture.size == (1000, 560)
        assert len(picture.getcolors(10**6)) > 100
    with pytest.raises(scan_engine.InputError, match="choose one of posterior"):
        result.plot("red")


def test_a_notebook_gives_no_verdict_where_none_was_asked_for():
    result = scan(recent(), Settings(replicates=99))
    labels = [text.get_text() for text in result.plot().findobj(Text)]
    assert "Cluster" in labels
    assert "Not in alarm" not in labels
    assert "comes from the p-value" in result._repr_html_()


def test_a_choice_that_is_detected_is_documented_with_no_default():
    assert "absent : 'zero' or 'missing', optional" in scan_engine.load.__doc__


def test_a_notebook_runs_nothing_from_the_data():
    shown = scan(awkward_data((3, 40, 17, 0, 1)), Settings(method="subsets", replicates=0))._repr_html_()
    assert "&lt;img" in shown
    assert "<img" not in shown


def test_a_message_keeps_its_topic():
    message = Message("Give ⟦areas⟧.", Topic.NO_MAP)
    copies = Message(message), messages([message])[0], pickle.loads(pickle.dumps(message))
    assert [topic_of(copy) for copy in copies] == [Topic.NO_MAP] * 3
    assert topic_of("Give areas.") is None
