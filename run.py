"""Set up scanmap in this folder and start it.

python3 run.py [ARGUMENTS]                the same as `scanmap [ARGUMENTS]`
python3 run.py test [ARGUMENTS]           the tests, with pytest's arguments
python3 run.py driver NAME                a database's driver: postgres, mysql or sqlserver
python3 run.py bundle PLATFORM [PYTHON]   a zip that installs with no network, such as `bundle windows 3.12`
"""

import email
import hashlib
import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
OLDEST_PYTHON = (3, 11)
THIS_PYTHON = f"{sys.version_info[0]}.{sys.version_info[1]}"
PIP = ["-m", "pip", "--quiet", "--disable-pip-version-check"]
WHEELS_ONLY = "--only-binary=:all:"  # building from source needs compilers, and fails with pages of output
PLATFORMS = {
    "windows": ["win_amd64"],
    "macos": ["macosx_14_0_arm64"],
    "macos-intel": ["macosx_13_0_x86_64"],
    "linux": [*(f"manylinux_2_{minor}_x86_64" for minor in range(28, 16, -1)), "manylinux2014_x86_64"],
}
_TO_BUILD = ["hatchling", "editables"]
_DRIVERS = ("postgres", "mysql", "sqlserver")
_MARKERS = {
    "windows": {"os_name": "nt", "sys_platform": "win32", "platform_system": "Windows", "platform_machine": "AMD64"},
    "macos": {"os_name": "posix", "sys_platform": "darwin", "platform_system": "Darwin", "platform_machine": "arm64"},
    "linux": {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux", "platform_machine": "x86_64"},
}
_MARKERS["macos-intel"] = _MARKERS["macos"] | {"platform_machine": "x86_64"}
# What our libraries are known to need on some targets only. The wheels are then searched for any more.
_CONDITIONAL = [
    *(f"{name}; sys_platform == 'win32'" for name in ("pywin32-ctypes", "colorama", "tzdata")),
    *(f"{name}; sys_platform == 'linux'" for name in ("secretstorage", "jeepney")),
    *(f"{name}; python_version < '3.12'" for name in ("importlib-metadata", "backports.tarfile")),
]
_BUNDLED = ["scan_engine", "dashboard", "assets", "data/demo", "docs", "run.py", "scanmap.bat", "scanmap.command"]
_BUNDLED += ["pyproject.toml", "constraints.txt", "mkdocs.yml", "README.md", "LICENSE"]


def _python(root: Path) -> Path:
    return root / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _works(*command: object) -> bool:
    try:
        return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0
    except OSError:
        return False


def _stamp(root: Path) -> str:
    """Differs once the requirements change, the folder moves, or Python is replaced."""
    wanted = hashlib.sha256((root / "pyproject.toml").read_bytes() + (root / "constraints.txt").read_bytes())
    return f"{wanted.hexdigest()}\n{(str(root), sys.base_prefix, sys.version_info[:2])!a}"


def _read(path: Path) -> str:
    return path.read_text("ascii", "replace") if path.exists() else ""


def _requirements(root: Path, extra: str = "") -> list:
    import tomllib

    project = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    return project["optional-dependencies"][extra] if extra else project["dependencies"]


def _pip(python: object, root: Path, *words: str) -> None:
    offline = ["--no-index", "--find-links", "wheels"] if (root / "wheels").is_dir() else []
    command = [str(python), *PIP, *words, WHEELS_ONLY, *offline]
    if subprocess.run([*command, "-c", "constraints.txt"], cwd=root, capture_output=True).returncode == 0:
        return
    # A newer Python or an older Mac may have no builds of the versions we tested with.
    print("pip could not get the versions that scanmap was tested with, so it is trying others.", file=sys.stderr)
    if subprocess.call(command, cwd=root, stdout=sys.stderr):
        if sysconfig.get_platform() == "win-arm64":
            sys.exit("Some libraries have no builds for Windows on ARM. Install the x64 Python, which runs there too.")
        sys.exit(
            "The installation failed; pip's reason is above. Behind a proxy or offline, see docs/tasks/install.md."
        )


def _check_bundle(root: Path) -> None:
    """A bundle's wheels suit one version of Python, and pip's complaint would not say so."""
    wanted = _read(root / "wheels" / "python.txt")
    if wanted not in ("", THIS_PYTHON):
        sys.exit(
            f"This bundle is for Python {wanted}, and this is Python {THIS_PYTHON}. "
            f"Start run.py with Python {wanted} (on Windows, `py -{wanted} run.py`), or get a bundle for {THIS_PYTHON}."
        )


def _point_at(root: Path) -> None:
    """pip writes this folder's name as UTF-8, and Python 3.11 on Windows reads it in the local code page."""
    for file in (root / ".venv").glob("[Ll]ib/**/site-packages/*scanmap*.pth"):
        file.write_text(f"import sys; sys.path.append({str(root)!a})\n", "ascii")


def install(extras: str, root: Path = ROOT) -> bool:
    """Install into .venv, or mend it. False if programs in this folder may not run."""
    python = _python(root)
    stamp = root / ".venv" / f"installed{extras}.txt"
    wanted = _stamp(root)
    if _read(stamp) == wanted and _works(python, "-P", "-c", "import dashboard"):
        return True
    print("Installing scanmap in .venv. This takes a few minutes, once.", file=sys.stderr)
    homes = {_read(file).partition("\n")[2] for file in (root / ".venv").glob("installed*.txt")}
    if homes - {"", wanted.partition("\n")[2]} or not _works(python, "-m", "pip", "--version"):
        venv.create(root / ".venv", clear=True, symlinks=os.name != "nt")
        if not _works(python, "-c", "pass"):
            return False
        if not _works(python, "-m", "ensurepip"):
            sys.exit("This Python cannot set up pip. On Debian or Ubuntu, install python3-venv, and run this again.")
    _pip(python, root, "install", "-e", f".{extras}")
    _point_at(root)
    stamp.write_text(wanted, "ascii")
    # If this fails, the first scan compiles the kernels.
    subprocess.call([str(python), "-P", "-m", "dashboard.server.compiling"])
    return True


def install_libraries(root: Path = ROOT) -> None:
    """Into .libraries, for this Python itself to use: no program has to run from the user's folder."""
    stamp = root / ".libraries" / "installed.txt"
    if _read(stamp) != _stamp(root):
        print("Programs may not run from this folder, so scanmap's libraries go in .libraries.", file=sys.stderr)
        _pip(sys.executable, root, "install", "--upgrade", "--target", ".libraries", *_requirements(root))
        stamp.write_text(_stamp(root), "ascii")


def driver(name: str = "", root: Path = ROOT) -> None:
    """Into wherever scanmap's libraries are. A bundle has the wheels."""
    if name not in _DRIVERS:
        sys.exit(f"Name the driver: {', '.join(_DRIVERS)}.")
    if not (root / ".libraries").is_dir() and install("", root):
        _pip(_python(root), root, "install", *_requirements(root, name))
    else:
        _pip(sys.executable, root, "install", "--upgrade", "--target", ".libraries", *_requirements(root, name))
    print(f"The {name} driver is installed.", file=sys.stderr)


def _needed_on(target: dict, requirements: list) -> set:
    """Those whose markers hold on the target, without them: pip would judge them by the machine that it runs on."""
    from pip._vendor.packaging.requirements import Requirement

    needed = set()
    for requirement in map(Requirement, requirements):
        if requirement.marker and requirement.marker.evaluate(target):
            requirement.marker = None
            needed.add(str(requirement))
    return needed


def _asked_for_by(wheels: Path) -> list:
    requirements = []
    for wheel in wheels.glob("*.whl"):
        with zipfile.ZipFile(wheel) as archive:
            name = next(name for name in archive.namelist() if name.endswith(".dist-info/METADATA"))
            requirements += email.message_from_string(archive.read(name).decode()).get_all("Requires-Dist", [])
    return requirements


def _download(platform: str, python: str, wheels: Path) -> None:
    version = ".".join(python.split(".")[:2])
    target = _MARKERS[platform] | {"python_version": version, "python_full_version": f"{version}.0", "extra": ""}
    tags = ["--python-version", python, *(f"--platform={tag}" for tag in PLATFORMS[platform])]
    drivers = [requirement for name in _DRIVERS for requirement in _requirements(ROOT, name)]
    wanted = {*_requirements(ROOT), *_TO_BUILD, *drivers, *_needed_on(target, _CONDITIONAL)}
    while True:
        _pip(sys.executable, ROOT, "download", "--dest", str(wheels), *tags, *sorted(wanted))
        more = _needed_on(target, _asked_for_by(wheels))
        if more <= wanted:
            return
        wanted |= more


def bundle(platform: str = "", python: str = THIS_PYTHON) -> None:
    if platform not in PLATFORMS:
        sys.exit(f"Name the platform: {', '.join(PLATFORMS)}. A version of Python, such as 3.12, may follow.")
    name = f"scanmap-{platform}-python{python}.zip"
    with tempfile.TemporaryDirectory() as wheels:
        _download(platform, python, Path(wheels))
        with zipfile.ZipFile(name, "w") as archive:
            for file in (path for part in _BUNDLED for path in (ROOT / part, *(ROOT / part).rglob("*"))):
                if file.is_file() and "__pycache__" not in file.parts:
                    archive.write(file, Path("scanmap") / file.relative_to(ROOT))
            for file in Path(wheels).iterdir():
                archive.write(file, f"scanmap/wheels/{file.name}")
            archive.writestr("scanmap/wheels/python.txt", ".".join(python.split(".")[:2]))
    print(f"Wrote {name}. Unzip it on a machine with Python {python}, and start scanmap there.", file=sys.stderr)


def main(arguments: list, root: Path = ROOT) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("scanmap needs Python 3.11 or later. Install it from python.org, then run this again.")
    if arguments[:1] == ["bundle"]:
        bundle(*arguments[1:3])
        return 0
    _check_bundle(root)
    if arguments[:1] == ["driver"]:
        driver("".join(arguments[1:2]), root)
        return 0
    if arguments[:1] == ["test"]:
        install("[test]", root)
        on_two_cores = ["-n", "2", "--dist", "worksteal"]  # so that neither is left with all the slow tests
        return subprocess.call([str(_python(root)), "-m", "pytest", *on_two_cores, *arguments[1:]], cwd=root)
    if not (root / ".libraries").is_dir() and install("", root):
        return subprocess.call([str(_python(root)), "-P", "-m", "dashboard", *arguments])
    install_libraries(root)
    path = {"PYTHONPATH": os.pathsep.join([str(root), str(root / ".libraries")])}
    return subprocess.call([sys.executable, "-P", "-m", "dashboard", *arguments], env=os.environ | path)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
