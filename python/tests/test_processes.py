"""Signals, threads, other processes and terminals."""

import multiprocessing
import os
import pty
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import hypermatch
import pytest
from common import INSTALLED, PATIENCE, QUICK, QUICK_FLAGS, ROOT, blob, command, write_off
from numpy.testing import assert_array_equal

# A match of many minutes.
ENDLESS = "hypermatch.match('a.off', 'b.off', tets=100_000, solver='clarabel', threads=1)"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_off(tmp_path / "a.off", blob())
    write_off(tmp_path / "b.off", blob(0.2))
    return tmp_path


@pytest.fixture
def held(folder, monkeypatch):
    """While this file exists, the pair from b to a waits."""
    (folder / "faults").mkdir()
    monkeypatch.setenv("HYPERMATCH_FAULTS", str(folder / "faults"))
    trap = folder / "faults/b.off-a.off"
    trap.write_text("hold")
    return trap


def python(script, **streams):
    # A shell's background job starts with SIGINT ignored.
    prelude = "import hypermatch, signal; signal.signal(2, signal.default_int_handler)\n"
    return subprocess.Popen([sys.executable, "-c", prelude + script], **streams)


def read_until(terminal, wanted):
    seen = b""
    while wanted not in seen:
        seen += os.read(terminal, 1000)


def test_a_slow_match_shows_in_a_terminal_and_stops_on_ctrl_c(folder):
    terminal, its_end = pty.openpty()
    script = f"""
try:
    {ENDLESS}
except KeyboardInterrupt:
    print(hypermatch.match('a.off', 'b.off', **{QUICK}).material)
"""
    child = python(script, stdout=subprocess.PIPE, stderr=its_end)
    try:
        os.close(its_end)
        read_until(terminal, b"hypermatch: matching")
        child.send_signal(signal.SIGINT)
        assert (child.communicate(timeout=PATIENCE)[0], child.returncode) == (b"neo\n", 0)
    finally:
        child.kill()
        os.close(terminal)


def test_python_goes_on_beside_a_match(folder):
    script = f"""
import threading, time
thread = threading.Thread(target=lambda: {ENDLESS}, daemon=True)
thread.start()
while time.process_time() < 2:
    time.sleep(0.01)
print(thread.is_alive())
"""
    child = python(script, stdout=subprocess.PIPE)
    try:
        assert (child.communicate(timeout=PATIENCE)[0], child.returncode) == (b"True\n", 0)
    finally:
        child.kill()


@pytest.mark.parametrize("kind", ["threads", "fork", "spawn"])
def test_matches_side_by_side_equal_those_in_turn(kind):
    source, *targets = (hypermatch.prepare(blob(bend), tets=200) for bend in (0, 0.1, 0.2))
    expected = [hypermatch.match(blob(), target, **QUICK) for target in targets]
    match = partial(hypermatch.match, source, **QUICK)
    if kind == "threads":
        with ThreadPoolExecutor(2) as pool:
            found = list(pool.map(match, targets))
    else:
        with multiprocessing.get_context(kind).Pool(2) as pool:
            found = pool.map_async(match, targets).get(PATIENCE)
    for one, other in zip(found, expected):
        assert_array_equal(one.deformed, other.deformed)
        assert one.force_norm == other.force_norm


def test_ctrl_c_stops_a_run_which_then_resumes(held, capsys):
    def interrupt(done, rows):
        if (done, rows) == (1, 2):
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        hypermatch.run(".", "run", workers=2, progress=interrupt, **QUICK)
    signal.signal(signal.SIGINT, before)
    stopped = hypermatch.open_run("run")
    with pytest.warns(UserWarning, match="1 of 2 rows are not matched yet"):
        (first,) = stopped.results

    held.unlink()
    with ThreadPoolExecutor(1) as pool:
        resumed = pool.submit(hypermatch.run, ".", "run", progress=True, **QUICK).result()
    assert list(resumed.results["target"]) == ["b", "a"]
    assert resumed.results[0]["seconds"] == first["seconds"]
    shown = capsys.readouterr()
    assert "[####################] 2/2 rows, 0 failed" in shown.err
    assert "Table 1" in shown.out


def test_the_installed_command_runs_whatever_the_folder_holds(folder):
    (folder / "hypermatch.py").write_text("raise SystemExit('not this one')")
    run = partial(subprocess.run, capture_output=True, text=True, timeout=PATIENCE, env={})
    done = run([INSTALLED, "run", ".", "--out", "run", *QUICK_FLAGS])
    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, "2 rows: 2 matched, 0 failed")
    refused = run([INSTALLED, "inspect", "absent.off"])
    assert (refused.returncode, "absent.off" in refused.stderr) == (2, True)
    version = run([sys.executable, "-m", "hypermatch", "--version"], cwd="run").stdout
    assert version == command("--version") == f"hypermatch {hypermatch.__version__}\n"


def test_the_command_starts_without_numpy():
    script = "import sys, hypermatch._command; sys.exit('numpy' in sys.modules)"
    assert python(script).wait(PATIENCE) == 0


def test_the_slurm_scripts_are_installed():
    scripts = list((ROOT / "deploy").glob("*.sbatch"))
    assert scripts
    for script in scripts:
        installed = Path(hypermatch.__file__).with_name("deploy") / script.name
        assert script.read_text() == installed.read_text() == command("slurm-script", script.stem)
