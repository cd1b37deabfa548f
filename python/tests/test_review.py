"""The review page's server, as a child of Python."""

import json
import subprocess
import sys
import time
import urllib.error
import urllib.request

import hypermatch
import pytest
from common import PATIENCE, QUICK, blob, write_off

LOCAL = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("review")
    write_off(folder / "meshes/a.off", blob())
    write_off(folder / "meshes/b.off", blob(0.2))
    return hypermatch.run(folder / "meshes", out=folder / "run", unordered=True, **QUICK)


def answers(url):
    try:
        LOCAL.open(url, timeout=PATIENCE).close()
    except (urllib.error.URLError, ConnectionError):
        return False
    return True


def test_it_serves_the_runs_maps_until_it_is_closed(run):
    with hypermatch.review(run, threads=1) as page:
        query = json.dumps({"source": "a", "target": "b"}).encode()
        with LOCAL.open(page.url + "pair", query, PATIENCE) as answer:
            assert json.load(answer)["scene"]["map"]["numbers"] == run.vertex_map("a", "b").tolist()
        assert page.url in page._repr_html_()
    assert not answers(page.url)


def test_it_outlives_its_name_but_not_python(run):
    script = f"""
import gc, os, sys, hypermatch
print(hypermatch.review({str(run.folder)!r}).url)
gc.collect()
print(flush=True)
sys.stdin.read()
os._exit(0)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        url = child.stdout.readline().strip()
        child.stdout.readline()
        assert answers(url)
    deadline = time.monotonic() + PATIENCE
    while answers(url):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_what_cannot_be_served_is_refused(run, tmp_path):
    with pytest.raises(FileNotFoundError):
        hypermatch.review(tmp_path / "nothing")
    with pytest.raises(ValueError, match="not a run's folder"):
        hypermatch.review(tmp_path)
    with pytest.raises(ValueError, match="--port"):
        hypermatch.review(run, port=70_000)
