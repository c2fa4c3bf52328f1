import subprocess
import sys

from tests.support.plant import ROOT


def test_the_wheel_runs_the_demo_and_init_outside_the_checkout(tmp_path):
    """Only the wheel's own files are on the path, ahead of this environment's libraries."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", tmp_path / "site", ROOT]
    subprocess.run(pip, check=True, capture_output=True)

    def run(*arguments):
        options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path / "site")}, "text": True, "timeout": 90}
        return subprocess.check_output([sys.executable, *arguments], **options)

    assert run("-c", "import adapters; print(adapters.__file__)").startswith(str(tmp_path))
    assert "Wrote" in run("-m", "crackwatch", "init")
    shown = run("-m", "crackwatch", "demo", "--seconds", "8")
    assert "mosquitto_sub" in shown and "ALARM life_warning" in shown
