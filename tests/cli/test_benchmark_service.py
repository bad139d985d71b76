"""The service benchmark, against stand-ins for both compilers and for the service."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.cli.support import ROOT, script
from tests.cli.test_tools import COMPILER

pytestmark = pytest.mark.skipif(not shutil.which("wrk"), reason="needs wrk")

# Under Druse, `fault` runs before each answer.
SERVICE = """exec {python} - "$BUILT" <<'END'
import os, signal, sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_GET(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, body, under_load = 200, b"fine", "LD_PRELOAD" in os.environ
        if sys.argv[1].startswith("druse"):
            {fault}
        self.send_response_only(status)
        self.send_header("Content-Length", len(body))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

def stop(*_):
    with open(os.environ.get("PAUSE_REPORT", os.devnull), "w") as report:
        report.write("2 5 4" if sys.argv[1].startswith("druse") else "4 9 8")
    os._exit(0)

signal.signal(signal.SIGTERM, stop)
server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
server.handle_error = lambda *_: None
print(server.server_port, flush=True)
server.serve_forever()
END
"""


def benchmark(folder, fault):
    for name in ("crystal", "druse"):
        script(folder / "bin" / name, COMPILER)
    (folder / "service.cr").write_text(SERVICE.format(python=sys.executable, fault=fault))
    env = {"PATH": f"{folder}/bin:{os.environ['PATH']}", "DRUSE_CACHE_DIR": f"{folder}/cache"}
    flags = ["--druse=bin/druse", "--source=service.cr", "--mm=gc", "--connections=2"]
    command = [sys.executable, ROOT / "scripts/benchmark-service", "--seconds=1", "--rounds=1"]
    return subprocess.run(
        [*command, *flags], cwd=folder, env={**os.environ, **env}, capture_output=True, text=True
    )


def test_a_sound_service_is_measured(tmp_path):
    done = benchmark(tmp_path, "pass")
    assert done.returncode == 0, done.stderr
    assert "| Collections | 8 | 4 (0.50) |" in done.stdout
    assert "| Errors, in all rounds | 0 | 0 |" in done.stdout


def test_errors_under_load_fail(tmp_path):
    done = benchmark(tmp_path, "status = 500 if under_load else 200")
    assert done.returncode == 1, done.stderr
    assert int(done.stdout.partition("| Errors, in all rounds | 0 | ")[2].split()[0]) > 0


@pytest.mark.parametrize(
    ("fault", "phrase"),
    [("body = b'wrong'", "'gc' answers"), ("os._exit(3)", "'gc' did not answer")],
)
def test_a_wrong_service_gets_no_figures(tmp_path, fault, phrase):
    done = benchmark(tmp_path, fault)
    assert (done.returncode, done.stdout) == (1, "")
    assert phrase in done.stderr
