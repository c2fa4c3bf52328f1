"""A register of simulated welds and their clean inspections, imported and planned, beside the last release."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import Rows

_RELEASE = "69455ff72d060a22da86a563b3f0467103cc1451"
_ROOT = Path(__file__).parents[1]
_EACH = 10
_STEPS = (
    ["init", "--starter", "register"],
    ["parts", "import", "parts.csv"],
    ["import", "found.csv", "--kind", "inspection"],
    ["shutdown", "2 months", "14 months", "--json"],
)


def _job(source: Path, parts: int) -> tuple[float, float]:
    """Its seconds, and its greatest memory in MB."""
    rng, megabytes = np.random.default_rng(0), 0.0
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "parts.csv").write_text(
            "Part,Template,initial_crack_mm,initial_crack_sd_mm,Stress range (MPa),Peak stress (MPa),Cycles per hour\n"
            + "".join(f"W-{i},weld,0.15,0.1,{rng.uniform(30, 70):.2f},120,20\n" for i in range(parts))
        )
        Path(folder, "found.csv").write_text(
            "Part,Date,Depth (mm)\n"
            + "".join(f"W-{i},{2005 + 2 * k}-05-01,<2\n" for i in range(parts) for k in range(_EACH))
        )
        began, env = time.perf_counter(), os.environ | {"PYTHONPATH": str(source)}
        for words in _STEPS:
            command = [sys.executable, "-m", "crackwatch", *words]
            with subprocess.Popen(
                command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL
            ) as step:
                _, status, used = os.wait4(step.pid, 0)
            assert status == 0, words
            megabytes = max(megabytes, used.ru_maxrss / 1024)
        return time.perf_counter() - began, megabytes


def welds(parts: int = 10_000) -> Rows:
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, check=True, stdout=subprocess.PIPE).stdout
        subprocess.run(["tar", "-xC", release], input=archive, check=True)
        for source in (Path(release), _ROOT):
            _job(source, 2)  # compiles its engine
        (before, _), (now, megabytes) = _job(Path(release), parts), _job(_ROOT, parts)
    measured = f"{now:.0f} s, {now / before:.1f} times the release's; {megabytes:.0f} MB"
    yield f"{parts:,} welds with {parts * _EACH:,} clean inspections, imported and planned", measured, "twice; 1 GB"


def programme(parts: int = 1000) -> Rows:
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "parts.csv").write_text(
            "Part,Template,In service,load.weibull_scale_mpa\n"
            + "".join(f"W-{i},deck-weld,1995-06-01,{rng.uniform(12, 22):.2f}\n" for i in range(parts))
        )
        Path(folder, "found.csv").write_text(
            "Part,Date,Method,Found\n"
            + "".join(f"W-{i},{year}-09-01,site-mt,no\n" for i in range(parts) for year in (2005, 2013, 2021))
        )
        setting_up = ["init", "--starter", "bridge"], ["parts", "import", "parts.csv"], ["import", "found.csv"]
        for words in (*setting_up, ["programme", "--years", "30"], ["score"]):
            began = time.perf_counter()
            subprocess.run([sys.executable, "-m", "crackwatch", *words], cwd=folder, check=True, capture_output=True)
            if words not in setting_up:
                what = f"`{' '.join(words)}` for {parts:,} welds that all differ, with three inspections each"
                yield what, f"{time.perf_counter() - began:.0f} s", "a minute" * (words[0] == "programme")
