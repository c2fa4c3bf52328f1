import ast
import ctypes
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from tests.support.plant import COMMAND, crackwatch

KERNELS = """
from crackwatch.estimators.compiled import entry
import crackwatch_other as other

@entry
def twice(x):
    return 2 * other.value(x)

print(twice(1.0))
"""
OTHER = """
from crackwatch.estimators.compiled import kernel, large_kernel
STEP = {}

@large_kernel
def step() -> float:
    return STEP

@kernel
def value(x):
    return x + step()
"""


def run_kernels(folder, step, **environment):
    (folder / "kernels.py").write_text(KERNELS)
    (folder / "crackwatch_other.py").write_text(OTHER.format(step))
    command = [sys.executable, "-B", "kernels.py"]
    return float(subprocess.check_output(command, cwd=folder, env=os.environ | environment))


def test_code_is_compiled_once_and_again_when_another_file_changes(tmp_path):
    cache = tmp_path / "cache"

    def compiled():
        return {path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")}

    assert run_kernels(tmp_path, 1.0, CRACKWATCH_CACHE=str(cache)) == 4
    first = compiled()
    assert run_kernels(tmp_path, 1.0, CRACKWATCH_CACHE=str(cache)) == 4 and compiled() == first != {}
    assert run_kernels(tmp_path, 2.0, CRACKWATCH_CACHE=str(cache)) == 6


def test_it_runs_where_no_cache_can_be_written_or_the_cache_is_damaged(tmp_path):
    assert run_kernels(tmp_path, 1.0, CRACKWATCH_CACHE="/dev/null/a", XDG_CACHE_HOME="/dev/null/b") == 4
    run_kernels(tmp_path, 1.0, CRACKWATCH_CACHE=str(tmp_path))
    for damage in (b"", b"\x80\x05junk"):
        for path in tmp_path.rglob("*.nb?"):
            path.write_bytes(damage)
        assert [run_kernels(tmp_path, 1.0, CRACKWATCH_CACHE=str(tmp_path)) for _ in range(2)] == [4, 4]


@pytest.mark.parametrize("lost", ["twice-*/callees", "step-*/*/*.nbc"])
def test_a_cache_that_lacks_a_piece_is_made_whole(tmp_path, lost):
    run_kernels(tmp_path, 1.0, CRACKWATCH_CACHE=str(tmp_path))
    (piece,) = tmp_path.glob(f"kernels/{lost}")
    piece.unlink()
    assert run_kernels(tmp_path, 1.0, CRACKWATCH_CACHE=str(tmp_path)) == 4 and piece.exists()


PAIR = """
from typing import NamedTuple
from crackwatch.estimators.compiled import *

class Pair(NamedTuple):
    {}: float
    {}: float

@large_kernel
def ordered(pair: Pair) -> tuple[float, float]:
    return pair.past, pair.future

@entry
def run(x):
    return ordered(Pair(x, 2 * x))

print(*run(1), *run(1.5))
"""


def test_a_large_kernel_follows_the_order_of_a_named_tuple_and_the_type_of_an_argument(tmp_path):
    def printed(*fields):
        env = os.environ | {"CRACKWATCH_CACHE": str(tmp_path)}
        (tmp_path / "pair.py").write_text(PAIR.format(*fields))
        return subprocess.check_output([sys.executable, "-B", "pair.py"], cwd=tmp_path, env=env, text=True)

    assert printed("past", "future") == "1.0 2.0 1.5 3.0\n"
    assert printed("future", "past") == "2.0 1.0 3.0 1.5\n"


def test_no_kernel_raises_since_a_large_one_would_lose_the_exception():
    root = Path(__file__).parents[2]
    kernels = [
        node
        for file in (*root.glob("estimators/**/*.py"), *root.glob("monitor/**/*.py"))
        for node in ast.walk(ast.parse(file.read_text()))
        if any(ast.unparse(each) in ("kernel", "large_kernel") for each in getattr(node, "decorator_list", ()))
    ]
    assert kernels and not [k.name for k in kernels for n in ast.walk(k) if isinstance(n, ast.Raise | ast.Assert)]


MANY = "".join(
    f"@{'large_' * (n % 8 == 0)}kernel\ndef k{n}(x: float) -> float:\n    return {f'k{n - 1}(x)' if n else 'x'} + 1\n"
    for n in range(32)
)
LONG = """
import sys, psutil, crackwatch_many
sys.executable = sys.argv[1]
print(crackwatch_many.whole(0.0), len(psutil.Process().children()))
"""


@pytest.mark.parametrize("helper", [sys.executable, "/bin/false", "/no/python"])
def test_a_long_compile_shows_its_progress_and_neither_needs_nor_leaves_its_helper(tmp_path, helper):
    head = "from crackwatch.estimators.compiled import *\n@entry\ndef whole(x):\n    return k31(x)\n"
    (tmp_path / "crackwatch_many.py").write_text(head + MANY)
    env = os.environ | {"CRACKWATCH_CACHE": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", LONG, helper], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout == "32.0 0\n" and "It happens once" in done.stderr and " %" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture
def folder(tmp_path):
    crackwatch("init", cwd=tmp_path)
    (tmp_path / "a.csv").write_text("cycles,crack_mm\n0,9\n20000,9.9\n40000,10.7\n")
    return tmp_path


def test_the_kernels_give_the_same_as_plain_python(folder):
    command = ("replay", "a.csv", "--component", "panel", "--json", "--final")
    compiled = json.loads(crackwatch(*command, cwd=folder).stdout)
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = json.loads(subprocess.check_output([*COMMAND, *command], cwd=folder, env=env))
    assert plain["life_cycles"] == approx(compiled["life_cycles"], rel=1e-5)


def test_a_process_that_may_not_make_code_is_told_what_to_change(folder):
    def refuse_write_execute():
        if ctypes.CDLL(None).prctl(65, 1, 0, 0, 0):  # PR_SET_MDWE, which MemoryDenyWriteExecute uses
            os._exit(77)

    done = subprocess.run(
        [*COMMAND, "check", "--offline"], cwd=folder, preexec_fn=refuse_write_execute, capture_output=True
    )
    if done.returncode == 77:
        pytest.skip("Linux before 6.3 cannot forbid it")
    assert done.returncode == 1 and b"MemoryDenyWriteExecute" in done.stderr


@pytest.mark.parametrize("command", [["--help"], ["status"], ["alarms"], ["ack", "0"]])
def test_commands_that_need_no_engine_do_not_import_numba(folder, command):
    crackwatch("parts", "add", "panel-1", cwd=folder)
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "crackwatch", *command], cwd=folder, capture_output=True
    )
    assert b"crackwatch.adapters.cli" in done.stderr and b"numba" not in done.stderr and b"Traceback" not in done.stderr
