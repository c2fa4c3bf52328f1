import shutil
import subprocess
import sys

import pytest

from tests.support.plant import ROOT


def install(source, site):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-compile", "--target", site, source]
    subprocess.run(pip, check=True, capture_output=True)
    return {str(path.relative_to(site)) for path in (site / "crackwatch").rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """From a zip of the source, which can hold no links."""
    site, source = tmp_path_factory.mktemp("site"), tmp_path_factory.mktemp("source") / "crackwatch"
    shutil.copytree(ROOT, source, symlinks=True, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    assert not any(path.is_symlink() for path in source.rglob("*"))
    return site, install(shutil.make_archive(source, "zip", source.parent, source.name), site)


def test_the_wheel_runs_the_demo_and_init_outside_the_checkout(wheel, tmp_path, monkeypatch):
    """Only the wheel's own files are on the path, ahead of this environment's libraries."""
    site, _ = wheel
    monkeypatch.setenv("PYTHONPATH", str(site))

    def run(*arguments):
        return subprocess.check_output([sys.executable, *arguments], cwd=tmp_path, text=True, timeout=300)

    assert run("-c", "import crackwatch.adapters as a; print(a.__file__)").startswith(str(site))
    assert "Wrote" in run("-m", "crackwatch", "init")
    shown = run("-m", "crackwatch", "demo", "--seconds", "8")
    assert "mosquitto_sub" in shown and "ALARM life_warning" in shown


def test_the_wheel_installs_one_name_and_an_sdist_gives_the_same_files(wheel, tmp_path):
    site, files = wheel
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"bin", "crackwatch"}
    subprocess.run([sys.executable, "-m", "build", "--sdist", "-o", tmp_path, ROOT], check=True, capture_output=True)
    assert install(next(tmp_path.glob("*.tar.gz")), tmp_path / "site") == files
