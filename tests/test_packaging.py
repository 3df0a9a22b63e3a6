"""The plugin away from this checkout: as an archive, as a clone, and as a library."""

import ast
import re
import shutil
import sys
import zipfile

import pytest
from manual import QGIS_PROCESS, blocks, call, fresh_profile, shell

from tools import archive
from tools.headless import PACKAGE, ROOT

SOURCES = [path for folder in ("algorithms", "core", "provider") for path in (ROOT / folder).rglob("*.py")]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the plugin's files as they are now."""
    folder = tmp_path_factory.mktemp("repository")
    with zipfile.ZipFile(archive.build(folder)) as packed:
        packed.extractall(folder)
    shutil.copy(ROOT / "pyproject.toml", folder / PACKAGE)
    for words in (
        ["init", "-q"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test", "commit", "-qm", "All"],
    ):
        call("git", *words, cwd=folder / PACKAGE)
    return folder / PACKAGE


def test_the_archive_keeps_the_repositorys_rules(tmp_path):
    path = archive.build(tmp_path)
    with zipfile.ZipFile(path) as packed:
        entries = packed.infolist()
    names = [entry.filename for entry in entries]
    assert path.stat().st_size < 25e6 and {name.split("/")[0] for name in names} == {PACKAGE}
    assert {f"{PACKAGE}/{name}" for name in ("metadata.txt", "__init__.py", "LICENSE")} <= set(names)
    assert not [name for name in names if re.search(r"/\.|__pycache__|\.pyc|\.sh$|/tests/|/tools/", name)]
    assert not any(entry.external_attr >> 16 & 0o111 for entry in entries)
    about = archive.metadata()
    assert all(about[key] for key in ("name", "description", "about", "version", "qgisMinimumVersion", "author"))
    assert f'version = "{about["version"]}"' in (ROOT / "pyproject.toml").read_text()


def test_nothing_that_the_repositorys_scanner_blocks():
    for path in SOURCES:
        text = path.read_text("utf-8")
        assert not re.search(r"import pickle|(?<![.\w])(eval|exec)\(|shell=True|mktemp\(|xml\.(etree|dom|sax)", text), (
            path
        )
        assert not any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(text))), path


def test_the_archive_makes_the_example_in_a_fresh_profile(tmp_path):
    with zipfile.ZipFile(archive.build(tmp_path)) as packed:
        packed.extractall(tmp_path / "plugins")
    profile = fresh_profile(tmp_path)
    call(QGIS_PROCESS, "plugins", "enable", PACKAGE, cwd=tmp_path, **profile)
    assert "gprspectra:Dispersion from files" in call(QGIS_PROCESS, "list", cwd=tmp_path, **profile)
    call(QGIS_PROCESS, "run", "gprspectra:examplesite", "--", f"OUTPUT={tmp_path / 'site'}", cwd=tmp_path, **profile)
    assert len(list((tmp_path / "site").glob("*.tif"))) == 5 and (tmp_path / "site" / "example_site.pdf").exists()


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_gives_the_library_without_qgis(repository, tmp_path, source):
    """By the manual's own commands, kept off the network and out of the system's folders."""
    offline = {
        "PIP_NO_DEPS": "1",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",
        "PIP_TARGET": str(tmp_path / "site"),
    }
    (commands,) = [block for block in blocks("scripting", "sh", "Without QGIS") if source in block]
    shell(commands, repository, REPOSITORY=repository.as_uri(), **offline)
    installed = tmp_path / "site" / PACKAGE
    assert {path.relative_to(installed) for path in (installed / "core").rglob("*.py")} == {
        path.relative_to(ROOT) for path in (ROOT / "core").rglob("*.py")
    }
    script = "import sys; sys.modules.update(qgis=None, PyQt5=None); from gpr_spectra.core import Survey; print(Survey)"
    assert "Survey" in call(sys.executable, "-c", script, cwd=tmp_path, PYTHONPATH=str(tmp_path / "site"))
