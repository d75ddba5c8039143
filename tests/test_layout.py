"""The folders keep their order: each imports only from those below it."""

import ast
import graphlib
import re
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

from scan_engine.base.released import MOVED
from scan_engine.settings import MODELS, SCORES, Plan, Settings, Sources, options_of

ROOT = Path(__file__).parents[1]
ORDER = {  # from the bottom up
    "scan_engine": "base data settings reading expecting scores search detecting probability tracing watching "
    "evaluation projects",
    "dashboard": "telling figures exports mailing pages server cli",
}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ORDER
    for path in (ROOT / package).rglob("*.py")
}


def imports(module):
    """Those inside functions too."""
    path, found = FILES[module], set()
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), ".".join(path.relative_to(ROOT).parts[:-1]))
            found |= {name if (name := f"{base}.{alias.name}") in FILES else base for alias in node.names}
    return found


def inside(package):
    return [module for module in FILES if module.startswith(f"{package}.")]


@pytest.mark.parametrize("package", ORDER)
def test_a_folder_imports_only_from_those_below_it(package):
    order = ORDER[package].split()
    assert {path.parent.name for path in (ROOT / package).glob("*/__init__.py")} == set(order)
    for place, folder in enumerate(order):
        for module in (f"{package}.{folder}", *inside(f"{package}.{folder}")):
            used = {[*name.split("."), ""][1] for name in imports(module) if name.split(".")[0] == package}
            assert used <= {"", *order[: place + 1]}, module  # "" is the package itself, which imports no folder


def test_no_import_goes_round_in_a_circle():
    graphlib.TopologicalSorter({module: imports(module) for module in FILES}).prepare()


def test_the_engine_has_no_loose_files_and_knows_nothing_of_the_dashboard():
    assert [path.name for path in (ROOT / "scan_engine").glob("*.py")] == ["__init__.py"]
    used = set().union(*map(imports, inside("scan_engine")))
    assert "numba" in used
    used -= {"matplotlib.figure"}  # named only as the type of what `Result.plot` returns
    assert not {name for name in used if name.startswith(("dash", "plotly", "flask", "rich", "matplotlib"))}


def test_the_engine_uses_the_dashboard_only_to_show_a_result_in_a_notebook():
    """That module is imported by name when it is needed, so the test above cannot see it."""
    named = {
        module: re.findall(r'"(dashboard[.\w]*)"', FILES[module].read_text("utf-8")) for module in inside("scan_engine")
    }
    uses = {module: names for module, names in named.items() if names}
    assert uses == {"scan_engine.detecting.result": ["dashboard.exports.notebook"]}


def test_a_studys_model_is_named_only_in_its_row_and_its_own_file():
    """Some names are also those of scores, or everyday words. SaTScan's own quirks are kept with its reader."""
    names = set(MODELS) - set(SCORES) - {"normal", "rank"}
    may_name = ("scan_engine.settings.models", "scan_engine.detecting.study.models", "scan_engine.reading.satscan")
    for module, path in FILES.items():
        if not module.startswith(may_name):
            assert [name for name in names if f'"{name}"' in path.read_text("utf-8")] == [], module


@pytest.mark.parametrize("old_name", MOVED)
def test_a_moved_module_passes_on_the_names_of_the_one_that_took_its_place(old_name):
    new = vars(import_module(f"scan_engine.{MOVED[old_name]}"))
    old = {}
    exec(f"from scan_engine.{old_name} import *", old)
    assert {name for name in new if not name.startswith("_")} <= old.keys()


def test_the_dashboard_goes_through_few_engine_modules():
    used = {name for module in inside("dashboard") for name in imports(module) if name.startswith("scan_engine")}
    assert 1 <= len(used) <= 10, sorted(used)


def test_what_obeys_a_layout_knows_nothing_of_guessing():
    used = set().union(*map(imports, inside("scan_engine.reading.obeying")))
    assert not [name for name in used if "drafting" in name]


def test_no_search_asks_which_score_it_has():
    assert not [module for module in inside("scan_engine.search") if ".kind" in FILES[module].read_text("utf-8")]


def test_the_engine_names_settings_and_no_flags():
    known = {"date", "from", "to", "settings", *(name for own in (Settings, Sources, Plan) for name in options_of(own))}
    for module in set(inside("scan_engine")) - {"scan_engine.base.errors"}:
        text = FILES[module].read_text("utf-8")
        assert set(re.findall(r"⟦(\w+)⟧", text)) <= known, module
        assert not re.findall(r"(?<!`)--[a-z]+", text), module
