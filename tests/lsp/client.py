"""An editor, made of pygls's client, that talks to a real `druse lsp`."""

import asyncio
import os
import sys
from contextlib import asynccontextmanager

from lsprotocol import types as lsp
from pygls.lsp.client import LanguageClient

HANG_SECONDS = 900
EVERYWHERE = lsp.Range(lsp.Position(0, 0), lsp.Position(100_000, 0))
SERVER = [sys.executable, "-P", "-m", "druse.cli", "lsp"]


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(text.encode())
    return folder


class Editor:
    """Unless it says that it can refresh hints, asking for them waits for the analysis."""

    def __init__(self, folder):
        self.folder = folder
        self.client = LanguageClient("test", "1")
        self.problems = {}
        self.messages = []
        self.refreshed = asyncio.Event()
        self.client.feature(lsp.WORKSPACE_INLAY_HINT_REFRESH)(lambda _: self.refreshed.set())
        self.client.feature(lsp.WINDOW_SHOW_MESSAGE)(lambda it: self.messages.append(it.message))
        self.client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(
            lambda params: self.problems.update({params.uri: list(params.diagnostics)})
        )

    @property
    def process(self):
        return self.client._server

    def uri(self, name):
        return name if ":" in name else (self.folder / name).as_uri()

    def document(self, name):
        return lsp.TextDocumentIdentifier(self.uri(name))

    def open(self, name, text=None):
        text = (self.folder / name).read_bytes().decode("utf-8-sig") if text is None else text
        item = lsp.TextDocumentItem(self.uri(name), "any", 1, text)
        self.client.text_document_did_open(lsp.DidOpenTextDocumentParams(item))

    def type(self, name, text):
        document = lsp.VersionedTextDocumentIdentifier(2, self.uri(name))
        changes = [lsp.TextDocumentContentChangeWholeDocument(text)]
        self.client.text_document_did_change(lsp.DidChangeTextDocumentParams(document, changes))

    def save(self, name):
        self.client.text_document_did_save(lsp.DidSaveTextDocumentParams(self.document(name)))

    def close(self, name):
        self.client.text_document_did_close(lsp.DidCloseTextDocumentParams(self.document(name)))

    async def hints(self, name, within=EVERYWHERE):
        params = lsp.InlayHintParams(self.document(name), within)
        hints = await self.client.text_document_inlay_hint_async(params)
        return [(hint.position.line, hint.position.character, hint.label) for hint in hints]

    async def hover(self, name, line, character):
        params = lsp.HoverParams(self.document(name), lsp.Position(line, character))
        found = await self.client.text_document_hover_async(params)
        return found and found.contents.value

    async def errors(self, name):
        await self.hints(name)
        found = self.problems.get(self.uri(name), [])
        errors = [each for each in found if each.severity == lsp.DiagnosticSeverity.Error]
        return [(it.range.start.line, it.range.start.character, it.message) for it in errors]

    async def leave(self):
        await self.client.shutdown_async(None)
        self.client.exit(None)
        return await self.process.wait()


@asynccontextmanager
async def editing(folder, options=None, capabilities=None, env=None):
    editor = Editor(folder)
    await editor.client.start_io(*SERVER, env={**os.environ, **(env or {})})
    try:
        async with asyncio.timeout(HANG_SECONDS):
            params = lsp.InitializeParams(
                capabilities or lsp.ClientCapabilities(),
                root_uri=folder.as_uri(),
                initialization_options=options,
            )
            await editor.client.initialize_async(params)
            editor.client.initialized(lsp.InitializedParams())
            yield editor
            if editor.process.returncode is None:
                assert await editor.leave() == 0
            assert await editor.process.stderr.read() == b""
    finally:
        if editor.process.returncode is None:
            editor.process.terminate()
        await editor.client.stop()
