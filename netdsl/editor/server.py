"""Speaks the Language Server Protocol, and converts between its positions and offsets into a text."""

from __future__ import annotations

import logging
import os
import re
import sys
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pygls.lsp.server import LanguageServer
from pygls.uris import to_fs_path

from netdsl.editor.checker import Checker, Job, ask_once
from netdsl.editor.colours import TYPES, colours
from netdsl.editor.completion import complete
from netdsl.editor.facts import Facts
from netdsl.editor.findings import Finding
from netdsl.editor.hover import explain
from netdsl.editor.navigation import definition, references
from netdsl.editor.renaming import renamable, renaming
from netdsl.editor.workspace import Workspace
from netdsl.support.files import clean
from netdsl_grammar import NetError, Source
from netdsl_grammar.formatting import formatted

_SEVERITIES = {
    "error": types.DiagnosticSeverity.Error,
    "warning": types.DiagnosticSeverity.Warning,
    "note": types.DiagnosticSeverity.Information,
}
_KINDS = {
    "keyword": types.CompletionItemKind.Keyword,
    "attribute": types.CompletionItemKind.Property,
    "function": types.CompletionItemKind.Function,
    "value": types.CompletionItemKind.Variable,
    "column": types.CompletionItemKind.Field,
    "name": types.CompletionItemKind.Reference,
}
_LINE_END = re.compile(r"\r\n?|\n")
_CODE_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Buffer:
    """Lines and columns count from 0, and columns are in code units of the `encoding`."""

    def __init__(self, text: str, encoding: str = "utf-16") -> None:
        self.text, self._lines = text, _LINE_END.split(text)
        self._starts = [0, *(found.end() for found in _LINE_END.finditer(text))]
        self._codec, self._unit = _CODE_UNITS[encoding]

    def position(self, offset: int) -> tuple[int, int]:
        line = bisect_right(self._starts, offset) - 1
        return line, self.units(self.text[self._starts[line] : offset])

    def offset(self, line: int, column: int, is_cleaned: bool = False) -> int:
        """A column that `is_cleaned` is the compiler's: in characters, after it has cleaned the text."""
        if line >= len(self._lines):
            return len(self.text)
        text, width = self._lines[line], (lambda part: len(clean(part))) if is_cleaned else self.units
        return self._starts[line] + bisect_right(range(1, len(text) + 1), column, key=lambda n: width(text[:n]))

    def units(self, text: str) -> int:
        return len(text.encode(self._codec, "surrogatepass")) // self._unit


class _RefusedError(JsonRpcException):
    """An answer for the user, which pygls would log as a fault of the server."""


class Server(LanguageServer):
    def __init__(self) -> None:
        # Whole texts, because pygls applies partial changes to lines that it also breaks at form feeds and the like.
        super().__init__("netdsl", version("netdsl"), text_document_sync_kind=types.TextDocumentSyncKind.Full)
        self.checker, self.was_shut_down = Checker(self._publish), False
        self.documents, self.facts = dict[str, Job](), dict[str, Facts]()

    def update(self, uri: str, number: int, text: str) -> None:
        path = (to_fs_path(uri) if uri.startswith("file:") else None) or "untitled"
        self.documents[uri] = Job(uri, number, path, text)
        self.checker.submit(self.documents[uri])

    def buffer(self, uri: str) -> Buffer:
        return self._buffer_of(self.documents[uri].text if uri in self.documents else "")

    def _buffer_of(self, text: str) -> Buffer:
        return Buffer(text, types.PositionEncodingKind(self.workspace.position_encoding or "utf-16").value)

    def view(self, uri: str, position: types.Position | None = None) -> tuple[Workspace, str, int]:
        """The files as they stand, the one that a request is about, and the offset of its position."""
        folders = (self.workspace.root_uri, *(folder.uri for folder in self.workspace.folders.values()))
        texts = {_file_of(job.uri): job.text for job in self.documents.values()}
        workspace = Workspace(texts, {_file_of(own) for own in folders if own and own.startswith("file:")})
        buffer = self._buffer_of(workspace.text(file := _file_of(uri)))
        return workspace, file, buffer.offset(position.line, position.character) if position else 0

    def locator(self, workspace: Workspace) -> Callable[[str, int, int], types.Location]:
        """An open file keeps the URI by which the editor knows it."""
        uris = {_file_of(uri): uri for uri in self.documents}
        buffer = cache(lambda file: self._buffer_of(workspace.text(file)))
        return lambda file, *span: types.Location(uris.get(file) or Path(file).as_uri(), _range(buffer(file), *span))

    def _publish(self, job: Job, findings: list[Finding], facts: Facts | None) -> None:
        if facts is not None and job.uri in self.documents:
            # A half-typed statement should not make the editor forget what it knew.
            is_partial = any(finding.severity != "warning" for finding in findings)
            self.facts[job.uri] = facts.over(self.facts.get(job.uri, Facts())) if is_partial else facts
        if self.documents.get(job.uri) == job:
            buffer = self.buffer(job.uri)
            diagnostics = [_diagnostic(buffer, finding) for finding in findings]
            self.text_document_publish_diagnostics(types.PublishDiagnosticsParams(job.uri, diagnostics, job.version))


def serve() -> int:
    """Returns the exit code that the protocol asks for."""
    server = Server()
    logging.getLogger("pygls.protocol.json_rpc").addFilter(lambda _: not isinstance(sys.exception(), _RefusedError))
    server.feature(types.TEXT_DOCUMENT_DID_OPEN)(_opened)
    server.feature(types.TEXT_DOCUMENT_DID_CHANGE)(_changed)
    server.feature(types.TEXT_DOCUMENT_DID_SAVE)(_saved)
    server.feature(types.TEXT_DOCUMENT_DID_CLOSE)(_closed)
    server.feature(types.TEXT_DOCUMENT_COMPLETION, types.CompletionOptions(trigger_characters=["."]))(_completion)
    server.feature(types.TEXT_DOCUMENT_HOVER)(_hover)
    server.feature(types.TEXT_DOCUMENT_DEFINITION)(_definition)
    server.feature(types.TEXT_DOCUMENT_REFERENCES)(_references)
    server.feature(types.TEXT_DOCUMENT_PREPARE_RENAME)(_prepare_rename)
    server.feature(types.TEXT_DOCUMENT_RENAME)(_rename)
    legend = types.SemanticTokensLegend(TYPES, ["declaration"])
    server.feature(types.TEXT_DOCUMENT_SEMANTIC_TOKENS_FULL, legend)(_semantic_tokens)
    server.feature(types.TEXT_DOCUMENT_FORMATTING)(_formatting)
    server.feature(types.SHUTDOWN)(_shut_down)
    # pygls closes the stream that it is given, and the command line has yet to flush standard output.
    server.start_io(stdout=open(sys.stdout.fileno(), "wb", closefd=False))  # noqa: SIM115
    return 0 if server.was_shut_down else 1


# pygls passes the server to a handler whose first parameter is called `ls`.
def _opened(ls: Server, params: types.DidOpenTextDocumentParams) -> None:
    ls.update(params.text_document.uri, params.text_document.version, params.text_document.text)


def _changed(ls: Server, params: types.DidChangeTextDocumentParams) -> None:
    uri = params.text_document.uri
    ls.update(uri, params.text_document.version, ls.workspace.get_text_document(uri).source)


def _saved(ls: Server, params: types.DidSaveTextDocumentParams) -> None:
    """Any open model may include the saved file."""
    for job in ls.documents.values():
        ls.checker.submit(job)


def _closed(ls: Server, params: types.DidCloseTextDocumentParams) -> None:
    uri = params.text_document.uri
    ls.documents.pop(uri, None)
    ls.facts.pop(uri, None)
    ls.checker.forget(uri)
    ls.text_document_publish_diagnostics(types.PublishDiagnosticsParams(uri, []))


def _shut_down(ls: Server, params: None) -> None:
    ls.was_shut_down = True


def _completion(ls: Server, params: types.CompletionParams) -> list[types.CompletionItem]:
    buffer, facts = ls.buffer(params.text_document.uri), ls.facts.get(params.text_document.uri, Facts())
    offset = buffer.offset(params.position.line, params.position.character)
    start, proposals = complete(buffer.text, offset, facts)
    typed = _range(buffer, start, offset)
    return [
        types.CompletionItem(
            text,
            kind=_KINDS[kind],
            documentation=_markdown(about),
            sort_text=f"{rank:06}",
            filter_text=text.strip('"'),
            text_edit=types.TextEdit(typed, text),
        )
        for rank, (text, kind, about) in enumerate(proposals)
    ]


def _hover(ls: Server, params: types.HoverParams) -> types.Hover | None:
    uri = params.text_document.uri
    found = explain(*ls.view(uri, params.position), ls.facts.get(uri, Facts()))
    return types.Hover(_markdown(found[1]), _range(ls.buffer(uri), *found[0])) if found else None


def _definition(ls: Server, params: types.DefinitionParams) -> types.Location | None:
    workspace, file, offset = ls.view(params.text_document.uri, params.position)
    place = definition(workspace, file, offset)
    return ls.locator(workspace)(*place) if place else None


def _references(ls: Server, params: types.ReferenceParams) -> list[types.Location]:
    workspace, file, offset = ls.view(params.text_document.uri, params.position)
    locate, mentions = ls.locator(workspace), references(workspace, file, offset)
    wanted = (own for own in mentions if params.context.include_declaration or not own.declares)
    return [locate(*place) for place in sorted((own.file, own.start, own.end) for own in wanted)]


def _prepare_rename(ls: Server, params: types.PrepareRenameParams) -> types.PrepareRenamePlaceholder:
    workspace, file, offset = ls.view(params.text_document.uri, params.position)
    with _refusing():
        symbol, _, start, end, *_ = renamable(workspace, file, offset)[0]
    return types.PrepareRenamePlaceholder(ls.locator(workspace)(file, start, end).range, symbol.text)


async def _rename(ls: Server, params: types.RenameParams) -> types.WorkspaceEdit:
    workspace, file, offset = ls.view(params.text_document.uri, params.position)
    with _refusing():
        old, new, edits, models, before, after = renaming(workspace, file, offset, params.new_name)
        for model in models if new != old.text else ():
            if objection := await ask_once("equivalence", model, old.kind, old.text, new, before, after):
                raise NetError.saying(objection)
        if ls.view(params.text_document.uri)[0].texts != workspace.texts:
            raise NetError.saying("the text has changed in the meantime")
    locate, changes = ls.locator(workspace), dict[str, list[types.TextEdit]]()
    for own, start, end, text in edits:
        location = locate(own, start, end)
        changes.setdefault(location.uri, []).append(types.TextEdit(location.range, text))
    return types.WorkspaceEdit(changes)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except NetError as refusal:
        reason = "; ".join(filter(None, (refusal.diagnostics[0].message, refusal.diagnostics[0].hint)))
        raise _RefusedError(f"Cannot rename: {reason}.", types.LSPErrorCodes.RequestFailed.value) from None


def _semantic_tokens(ls: Server, params: types.SemanticTokensParams) -> types.SemanticTokens:
    workspace, file, _ = ls.view(params.text_document.uri)
    buffer, numbers, last_line, last_column = ls.buffer(params.text_document.uri), list[int](), 0, 0
    for start, end, type, declares in colours(workspace, file):
        line, column = buffer.position(start)
        step = column - last_column if line == last_line else column
        numbers += (line - last_line, step, buffer.units(buffer.text[start:end]), TYPES.index(type), int(declares))
        last_line, last_column = line, column
    return types.SemanticTokens(numbers)


def _formatting(ls: Server, params: types.DocumentFormattingParams) -> list[types.TextEdit] | None:
    buffer = ls.buffer(params.text_document.uri)
    try:
        text = formatted(Source(params.text_document.uri, clean(buffer.text)))
    except NetError:
        # The diagnostics already show why, and a message on every save would nag.
        return None
    text = text.replace("\n", "\r\n") if "\r\n" in buffer.text else text
    return [] if text == buffer.text else [types.TextEdit(_range(buffer, 0, len(buffer.text)), text)]


def _file_of(uri: str) -> str:
    """A document that has no file yet stands in the working directory."""
    return os.path.realpath((to_fs_path(uri) if uri.startswith("file:") else None) or quote(uri, safe=""))


def _diagnostic(buffer: Buffer, finding: Finding) -> types.Diagnostic:
    start = buffer.offset(finding.line, finding.column, is_cleaned=True)
    end = buffer.offset(finding.end_line, finding.end_column, is_cleaned=True)
    message = finding.message + (f"\nhint: {finding.hint}" if finding.hint else "")
    severity = _SEVERITIES[finding.severity]
    return types.Diagnostic(range=_range(buffer, start, end), message=message, severity=severity, source="netdsl")


def _range(buffer: Buffer, start: int, end: int) -> types.Range:
    return types.Range(types.Position(*buffer.position(start)), types.Position(*buffer.position(end)))


def _markdown(text: str) -> types.MarkupContent:
    return types.MarkupContent(types.MarkupKind.Markdown, text)
