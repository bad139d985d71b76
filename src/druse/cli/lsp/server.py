"""The language server protocol, on standard input and output."""

from __future__ import annotations

import asyncio
import logging
import os
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Final, NoReturn

from lsprotocol import types as lsp
from pygls.io_ import StdinAsyncReader, StdoutWriter, run_async
from pygls.lsp.server import LanguageServer

from druse import __version__
from druse.cli.failures import STOP_SIGNALS
from druse.cli.lsp.problems import Problem
from druse.cli.lsp.projects import Settings, read_settings
from druse.cli.lsp.session import Mark, Session
from druse.cli.lsp.texts import BOM, Place, Span, Text, path_of, saved_text
from druse.errors import UserError

_STALE: Final = "From the last version that compiled."
_SEVERITIES: Final = (lsp.DiagnosticSeverity.Warning, lsp.DiagnosticSeverity.Error)


class _OneLine(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        cause = f": {record.exc_info[1]}" if record.exc_info else ""
        return f"druse lsp: {record.getMessage()}{cause}"


def serve() -> NoReturn:
    log = logging.StreamHandler()
    if os.environ.get("DRUSE_TRACEBACK") != "1":
        log.setFormatter(_OneLine())
    logging.basicConfig(level=logging.ERROR, handlers=[log])
    status = asyncio.run(Server().run())  # which waits for the threads, and so for their children
    os._exit(status)  # but not for pygls's reader, which may be blocked for ever


class Server:
    def __init__(self) -> None:
        # Whole texts: pygls applies partial edits wrongly after a form feed or U+2028.
        self._client = LanguageServer("druse", __version__, lsp.TextDocumentSyncKind.Full)
        self._session = Session(self._publish, self._tell)
        self._uris: dict[str, str] = {}  # of the open files, as the client spells them
        self._published: dict[str, list[lsp.Diagnostic]] = {}
        self._ended = asyncio.Event()
        self._status = 1  # by the protocol, unless a shutdown is asked for
        handlers: dict[str, Callable[[Any], object]] = {
            lsp.INITIALIZE: self._initialize,
            lsp.SHUTDOWN: self._shut_down,
            lsp.TEXT_DOCUMENT_DID_OPEN: self._edit,
            lsp.TEXT_DOCUMENT_DID_CHANGE: self._edit,
            lsp.TEXT_DOCUMENT_DID_SAVE: lambda _: self._session.save(),
            lsp.TEXT_DOCUMENT_DID_CLOSE: self._close,
            lsp.TEXT_DOCUMENT_HOVER: self._hover,
        }
        for method, handler in handlers.items():
            self._client.feature(method)(_as_function(handler))

        @self._client.feature(lsp.TEXT_DOCUMENT_INLAY_HINT)
        async def hints(params: lsp.InlayHintParams) -> list[lsp.InlayHint]:
            if not self._can_refresh():  # then this answer is the only one
                await self._session.is_idle.wait()
            return self._hints(params)

    async def run(self) -> int:
        """Until the client leaves or a signal comes. pygls's own loop cannot be told of one."""
        self._loop = asyncio.get_running_loop()
        for number in STOP_SIGNALS:
            self._loop.add_signal_handler(number, self._end, 128 + number)
        self._worker = asyncio.create_task(self._session.work())
        listener = asyncio.create_task(self._listen())
        await self._ended.wait()
        listener.cancel()
        self._worker.cancel()
        return self._status

    async def _listen(self) -> None:
        client = self._client
        client.protocol.set_writer(StdoutWriter(sys.stdout.buffer))
        reader = StdinAsyncReader(sys.stdin.buffer, client.thread_pool)
        with suppress(SystemExit, OSError):
            await run_async(threading.Event(), reader, client.protocol)
        self._ended.set()

    def _end(self, status: int) -> None:
        self._status = status
        self._ended.set()

    def _shut_down(self, _: None) -> None:
        self._status = 0
        self._worker.cancel()

    def _tell(self, message: str, kind: lsp.MessageType = lsp.MessageType.Info) -> None:
        """From any thread."""
        params = lsp.ShowMessageParams(kind, message)
        self._loop.call_soon_threadsafe(self._client.window_show_message, params)

    def _initialize(self, params: lsp.InitializeParams) -> None:
        uris = [folder.uri for folder in params.workspace_folders or ()] or [params.root_uri or ""]
        folders = tuple(filter(None, map(path_of, uris)))
        try:
            self._session.settings = read_settings(params.initialization_options, folders)
        except UserError as error:
            self._session.settings = Settings(folders)
            self._tell(str(error), lsp.MessageType.Error)

    def _edit(
        self, params: lsp.DidOpenTextDocumentParams | lsp.DidChangeTextDocumentParams
    ) -> None:
        uri = params.text_document.uri
        if path := path_of(uri):
            self._uris[path] = uri
            self._session.edit(path, self._client.workspace.get_text_document(uri).source)

    def _close(self, params: lsp.DidCloseTextDocumentParams) -> None:
        if path := path_of(params.text_document.uri):
            self._uris.pop(path, None)
            self._session.close(path)

    def _marks(self, uri: str) -> list[tuple[Mark, lsp.Range]]:
        path = path_of(uri) or ""
        text = Text(self._session.buffers.get(path, ""))
        return [(mark, self._range(path, text, mark.span)) for mark in self._session.marks(path)]

    def _hints(self, params: lsp.InlayHintParams) -> list[lsp.InlayHint]:
        return [
            lsp.InlayHint(at.start, _label(mark), tooltip=self._reasons(mark), padding_right=True)
            for mark, at in self._marks(params.text_document.uri)
            if params.range.start <= at.start <= params.range.end
        ]

    def _hover(self, params: lsp.HoverParams) -> lsp.Hover | None:
        marks = self._marks(params.text_document.uri)
        under = [(mark, at) for mark, at in marks if at.start <= params.position <= at.end]
        if not under:
            return None
        mark, at = max(under, key=lambda each: each[0].span)
        return lsp.Hover(self._reasons(mark), at)

    def _reasons(self, mark: Mark) -> lsp.MarkupContent:
        text = "\n\n".join(site.description for site in mark.sites)
        note = "" if mark.is_fresh else f"\n\n{_STALE}"
        documents = self._client.client_capabilities.text_document
        formats = documents and documents.hover and documents.hover.content_format
        if lsp.MarkupKind.Markdown not in (formats or ()):
            return lsp.MarkupContent(lsp.MarkupKind.PlainText, text + note)
        fence = "``" + max(re.findall("`+", text), key=len, default="`")  # so that it stays text
        return lsp.MarkupContent(lsp.MarkupKind.Markdown, f"{fence}text\n{text}\n{fence}{note}")

    def _range(self, path: str, text: Text, span: Span) -> lsp.Range:
        has_bom = span.line == 0 and self._session.buffers.get(path, "").startswith(BOM)
        units = self._client.workspace.position_codec.client_num_units
        before = (BOM * has_bom + text.lines[span.line][:end] for end in (span.start, span.end))
        return lsp.Range(*(lsp.Position(span.line, units(each)) for each in before))

    def _can_refresh(self) -> bool:
        workspace = self._client.client_capabilities.workspace
        return bool(workspace and workspace.inlay_hint and workspace.inlay_hint.refresh_support)

    def _publish(self) -> None:
        found: dict[str, list[lsp.Diagnostic]] = {}
        parsed: dict[str, Text] = {}
        for problem, texts in self._session.problems():
            for uri, diagnostic in self._diagnostics(problem, texts, parsed):
                if diagnostic not in found.setdefault(uri, []):
                    found[uri].append(diagnostic)
        for uri in self._published | found:
            params = lsp.PublishDiagnosticsParams(uri, found.get(uri, []))
            self._client.text_document_publish_diagnostics(params)
        self._published = found
        if self._can_refresh():
            self._client.workspace_inlay_hint_refresh(None)

    def _diagnostics(
        self, problem: Problem, texts: dict[str, str], parsed: dict[str, Text]
    ) -> list[tuple[str, lsp.Diagnostic]]:
        """A problem with no place of its own goes at the top of the program's open files."""

        def locate(place: Place) -> lsp.Location:
            source = texts[place.file] if place.file in texts else saved_text(place.file) or ""
            if source not in parsed:
                parsed[source] = Text(source)
            at = self._range(place.file, parsed[source], parsed[source].span_at(place))
            return lsp.Location(self._uris.get(place.file) or Path(place.file).as_uri(), at)

        tops = [Place(path, 1, 1) for path in texts if path in self._uris]
        related = [lsp.DiagnosticRelatedInformation(locate(at), why) for at, why in problem.related]
        details: dict[str, Any] = {"source": "druse", "related_information": related or None}
        severity = _SEVERITIES[problem.is_error]
        return [
            (at.uri, lsp.Diagnostic(at.range, problem.message, severity, **details))
            for at in map(locate, [problem.place] if problem.place else tops)
        ]


def _as_function(handler: Callable[[Any], object]) -> Callable[[Any], object]:
    """pygls sets attributes on a handler, which a bound method does not allow."""
    return lambda params: handler(params)


def _label(mark: Mark) -> str:
    return "/".join(dict.fromkeys(site.strategy for site in mark.sites))
