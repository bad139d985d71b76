"""A running HTTP service, and what can be observed of it."""

from __future__ import annotations

import os
import select
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Final, NamedTuple

from druse.measure.meter import describe_status
from tools.command import ToolError
from tools.crystal.benchmarks.service_requests import Request

HOST: Final = "127.0.0.1"
_TIMEOUT: Final = 30


class Response(NamedTuple):
    status: int
    headers: list[tuple[str, str]]
    body: bytes


class Service(NamedTuple):
    name: str
    pid: int
    port: int

    def answers(self, requests: Sequence[Request]) -> list[Response]:
        responses = []
        with closing(HTTPConnection(HOST, self.port, timeout=_TIMEOUT)) as connection:
            for number, request in enumerate(requests):
                method, path, body = request
                try:
                    connection.request(method, path, body or None, request.headers(number))
                    reply = connection.getresponse()
                    responses.append(Response(reply.status, reply.getheaders(), reply.read()))
                except (HTTPException, OSError) as error:
                    raise ToolError(f"'{self.name}' did not answer {path}: {error}") from None
        return responses

    def cpu_seconds(self) -> float:
        """User and system time, of all threads."""
        user, system = self._stat()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def rss_mb(self) -> float:
        pages = Path(f"/proc/{self.pid}/statm").read_text().split()[1]
        return int(pages) * os.sysconf("SC_PAGE_SIZE") / (1 << 20)

    def _stat(self) -> list[str]:
        return Path(f"/proc/{self.pid}/stat").read_text().rpartition(")")[2].split()


@contextmanager
def serving(name: str, binary: Path, env: Mapping[str, str]) -> Iterator[Service]:
    """The binary must print its port, and exit with 0 on SIGTERM."""
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("GC_")}
    with subprocess.Popen(
        [binary], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, env={**inherited, **env}
    ) as process:
        try:
            assert process.stdout is not None
            spoke = select.select([process.stdout], [], [], _TIMEOUT)[0]
            port = process.stdout.readline().strip() if spoke else b""
            if not port.isdigit():
                raise ToolError(f"'{name}' printed no port")
            yield Service(name, process.pid, int(port))
            process.terminate()
            if status := process.wait(_TIMEOUT):
                raise ToolError(f"'{name}' ended with {describe_status(status)}")
        except subprocess.TimeoutExpired:
            raise ToolError(f"'{name}' did not stop") from None
        finally:
            process.kill()
