import importlib
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from subprocess import PIPE

import numba
import pytest

from shared import compiled

SOURCES = {
    "limits": "OFFSET = 1\n",
    "inner": (
        "import numpy as np\nimport kernels_limits as limits\nfrom shared.compiled import kernel\n"
        "TABLE = np.array([10, 20])\n"
        "@kernel\ndef inner(value): return 2 * value + TABLE[1] + limits.OFFSET\n"
    ),
    "outer": (
        "from kernels_inner import inner\nfrom shared.compiled import kernel\n"
        "@kernel\ndef outer(value): return inner(value)\n"
    ),
}
RESULT = 2 * 4 + 20 + 1


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, source in SOURCES.items():
        (tmp_path / f"kernels_{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")  # Numba reads it again whenever it compiles
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled, "_warned", set())
    yield tmp_path
    forget_modules()


def forget_modules():
    for name in SOURCES:
        sys.modules.pop(f"kernels_{name}", None)


def start():
    """The outer kernel as a new process would have it."""
    forget_modules()
    return importlib.import_module("kernels_outer").outer


def run():
    """The result, and whether its code came from the cache."""
    outer = start()
    return outer(4), bool(outer.stats.cache_hits)


def cache_files(folder):
    files = list((folder / "__pycache__").iterdir())
    assert len(files) == 2
    return files


def test_another_process_uses_the_cache(folder):
    assert run() == (RESULT, False)
    script = "from kernels_outer import outer; print(outer(4), len(outer.stats.cache_hits))"
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=env, text=True).split() == [str(RESULT), "1"]


@pytest.mark.skipif(sys.platform == "win32", reason="there each process compiles for itself")
def test_of_processes_that_start_together_one_compiles(folder):
    script = "from kernels_outer import outer; print(flush=True); input(); print(outer(4), len(outer.stats.cache_hits))"
    options = {"env": os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, "text": True}
    processes = [subprocess.Popen([sys.executable, "-c", script], stdin=PIPE, stdout=PIPE, **options) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    assert sorted(process.communicate()[0] for process in processes) == [f"{RESULT} 0\n", f"{RESULT} 1\n"]
    assert not list(folder.rglob("*.lock"))


def test_a_process_that_is_stuck_while_compiling_holds_nobody_up_for_good(folder, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    run()
    monkeypatch.setattr(compiled, "_TURN_SECONDS", 0.1)
    with ExitStack() as stack:
        for path in cache_files(folder):
            path.unlink()
            fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX)
        assert run() == (RESULT, False)


@pytest.mark.parametrize(
    ("name", "old", "new", "change"), [("inner", "2 *", "3 *", 4), ("inner", "20", "25", 5), ("limits", "1", "7", 6)]
)
def test_an_upgrade_of_anything_inlined_is_compiled_afresh(folder, caplog, name, old, new, change):
    running = start()
    (folder / f"kernels_{name}.py").write_text(SOURCES[name].replace(old, new))
    assert running(4) == RESULT  # and caches its old code after the files have changed
    assert [run(), run()] == [(RESULT + change, False), (RESULT + change, True)]
    assert not caplog.records


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:900] + bytes([data[900] ^ 1]) + data[901:]],
    ids=["empty", "cut", "one bit"],
)
def test_a_damaged_file_is_replaced_with_one_warning(folder, caplog, damage):
    run()
    for path in cache_files(folder):
        path.write_bytes(damage(path.read_bytes()))
    assert [run(), run()] == [(RESULT, False), (RESULT, True)]
    assert ["could not be read" in message for message in caplog.messages] == [True]


def test_a_file_that_cannot_be_replaced_costs_only_time(folder, caplog):
    run()
    for path in cache_files(folder):
        path.unlink()
        path.mkdir()  # unlike a permission, this stops root too
    assert [run(), run()] == [(RESULT, False), (RESULT, False)]
    assert sum("NUMBA_CACHE_DIR" in message for message in caplog.messages) == 1
    assert all(path.is_dir() for path in cache_files(folder))


def test_a_kernel_runs_when_its_cache_folder_is_lost_after_import(folder):
    outer = start()
    shutil.rmtree(folder / "__pycache__")
    (folder / "__pycache__").touch()
    assert outer(4) == RESULT


def test_a_kernel_runs_where_there_is_no_place_for_a_cache():
    scope = {}
    exec("def double(value): return 2 * value", scope)
    with pytest.raises(RuntimeError):
        numba.njit(scope["double"], cache=True)
    assert compiled.kernel(scope["double"])(4) == 8
