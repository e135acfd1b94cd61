"""`arlasso view`: the report over HTTP, for one user of a machine that others share."""

import getpass
import mimetypes
import secrets
import shlex
import shutil
import socket
import tempfile
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qs, quote, unquote

from arlasso.analyses.gwas.tables import TwasRow
from arlasso.errors import ArlassoError, InputError
from arlasso.report.front_page import formats_of, write_front_page
from arlasso.report.gene_page import draw_gene
from arlasso.report.html import slug
from arlasso.store.layout import Layout
from arlasso.store.results import Results

MOST_KEPT = 200
# A front page that has this can link every gene. Those of 0.2.0 and before cannot.
CAN_LINK = b"const SERVED"
LOOPBACK = "127.0.0.1"
HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
}
MOST_OPEN = 8
# The time limit is for each write, so a slow reader is sent this much at a time.
BYTES_AT_ONCE = 2**16


class OnRequest:
    """One run's report, whose files are drawn on request if the saved report lacks them.

    What is drawn goes to `scratch`, so the results may be read-only.
    """

    def __init__(self, root: Path, scratch: Path) -> None:
        self.results = results = Results(root)
        self._saved, self._scratch = results.layout.report.resolve(), scratch
        self._read_at = self._last_changes()
        results.layout = replace(results.layout, drawn_in=scratch)
        shutil.rmtree(scratch, ignore_errors=True)
        self.folders = [own["folder"] for own in results.run.get("contexts", ())]
        self._genes = {} if self.folders else {slug(g.phenotype_id): g for g in results.genes}
        self._drawn: OrderedDict[str, None] = OrderedDict()
        front = self._saved / "index.html"
        if not self.folders and not (front.is_file() and CAN_LINK in front.read_bytes()):
            write_front_page(results, (), formats_of(results))

    @property
    def is_current(self) -> bool:
        return self._last_changes() == self._read_at

    def _last_changes(self) -> list[int]:
        """A new GWAS file changes its tables, and not run.json."""
        layout = self.results.layout
        paths = [layout.run, *([layout.root / TwasRow.FILE] if self.results.traits else [])]
        return [path.stat().st_mtime_ns for path in paths]

    def warm_up(self) -> None:
        """The first page loads the fonts and the solver. If it fails, others may still open."""
        strongest = min(self._genes, key=lambda k: self._genes[k].pval_gene or 2, default=None)
        if strongest:
            with suppress(ArlassoError):
                self._draw(strongest)

    def file(self, parts: list[str]) -> Path | None:
        """None for a path that is not in the report, also if a link leads out of it."""
        if found := self._existing(parts):
            return found
        match parts:
            case ["genes", page] if page.endswith(".html"):
                name = page.removesuffix(".html")
            case ["genes", "figures", name, _]:
                pass
            case _:
                return None
        if name in self._genes and name not in self._drawn:
            self._draw(name)
        return self._existing(parts)

    def _existing(self, parts: list[str]) -> Path | None:
        for folder in (self._scratch.resolve(), self._saved):
            path = folder.joinpath(*parts).resolve()
            if path.is_relative_to(folder) and path.is_file():
                return path
        return None

    def _draw(self, name: str) -> None:
        draw_gene(self.results, self._genes[name], formats_of(self.results))
        self._drawn[name] = None
        if len(self._drawn) > MOST_KEPT:
            oldest = self._drawn.popitem(last=False)[0]
            (self._scratch / "genes" / f"{oldest}.html").unlink()
            shutil.rmtree(self._scratch / "genes" / "figures" / oldest, ignore_errors=True)


class ReportServer(ThreadingTCPServer):
    """A context's report is under `contexts/NAME/report`, where the study's page links to it."""

    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(self, root: Path, port: int, scratch: Path) -> None:
        self.token = secrets.token_hex(24)
        self._layout, self._scratch = Layout(root), scratch
        self._reports: dict[str | None, OnRequest] = {}
        self._lock = threading.Lock()  # matplotlib draws in one thread at a time
        self._report(next(iter(self._report(None).folders), None)).warm_up()
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except OSError as error:
            raise InputError(
                f"--port: cannot listen on {port} ({error.strerror}). Choose another, or leave it "
                "out to get a free one."
            ) from None
        self.port = self.server_address[1]

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/{self.token}/"

    @property
    def tunnel(self) -> str:
        machine = socket.gethostname()
        with suppress(KeyError, OSError):  # a user with no name
            machine = f"{getpass.getuser()}@{machine}"
        return shlex.join(["ssh", "-N", "-L", f"{self.port}:{LOOPBACK}:{self.port}", machine])

    def _report(self, folder: str | None) -> OnRequest:
        """It is read anew after a rerun."""
        report = self._reports.pop(folder, None)
        if report is None or not report.is_current:
            root = self._layout.context(folder).root if folder else self._layout.root
            report = OnRequest(root, self._scratch / (f"context-{folder}" if folder else "top"))
        self._reports[folder] = report
        if len(self._reports) > MOST_OPEN:
            del self._reports[next(iter(self._reports))]
        return report

    def front_page(self) -> list[str]:
        """That of a study lies in a folder, since its links to the contexts lead up from there."""
        with self._lock:
            return ["report", ""] if self._report(None).folders else [""]

    def content(self, parts: list[str]) -> bytes | None:
        with self._lock:
            report = self._report(None)
            match parts:
                case ["contexts", folder, "report", *rest] if folder in report.folders:
                    report, parts = self._report(folder), rest
                case ["report", *rest] if report.folders:
                    parts = rest
            path = report.file(parts)
            content = path.read_bytes() if path else None
        if content and parts == ["index.html"]:
            return content.replace(b"<html ", b"<html data-served ", 1)
        return content


def _is_odd(part: str) -> bool:
    return not part or part[0] == "." or len(part.encode()) > 255 or bool(set(part) & set("/\\\0"))


class _Handler(BaseHTTPRequestHandler):
    server: ReportServer
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        token, parts = self.server.token, list(map(unquote, path.split("/")[1:]))
        # The token is the first part of the path, since a browser would send a cookie to other
        # users' servers on this machine too.
        in_path = self._has_token(parts[:1])
        if not (in_path or self._has_token(parse_qs(query).get("token") or self._cookies())):
            return self._say(HTTPStatus.FORBIDDEN, "Open the whole address that arlasso printed.")
        parts = parts[in_path:]
        try:
            home = self.server.front_page() if parts in ([], [""], ["index.html"]) else parts
            place = "/".join(["", token, *map(quote, home)])
            if (in_path and home not in (parts, [""])) or not parts:
                headers = {"Location": place + f"?{query}" * bool(query)}
                return self._send(HTTPStatus.SEE_OTHER, b"", "text/plain", headers)
            parts = [*parts[:-1], parts[-1] or "index.html"]
            odd = not path.startswith("/") or any(map(_is_odd, parts))
            content = None if odd else self.server.content(parts)
        except (ArlassoError, OSError) as error:
            return self._say(HTTPStatus.SERVICE_UNAVAILABLE, f"{error} Is a run still going on?")
        if content is None:
            return self._say(HTTPStatus.NOT_FOUND, "The report has no such page.")
        if not in_path and parts[-1].endswith(".html"):  # so that its links have the token
            content = content.replace(b"<head>", f'<head><base href="{place}">'.encode(), 1)
        kind = mimetypes.guess_type(parts[-1])[0] or "application/octet-stream"
        return self._send(HTTPStatus.OK, content, kind, {})

    def _has_token(self, offered: list[str]) -> bool:
        token = self.server.token.encode()
        return any(secrets.compare_digest(own.encode(), token) for own in offered)

    def _cookies(self) -> list[str]:
        """A program may send the token so, though the server sets no cookie."""
        sent = (pair.strip().partition("=") for pair in self.headers.get("Cookie", "").split(";"))
        return [value for key, _, value in sent if key == f"arlasso-{self.server.port}"]

    do_HEAD = do_GET

    def _say(self, status: HTTPStatus, text: str) -> None:
        self._send(status, text.encode(errors="replace"), "text/plain", {})

    def _send(self, status: HTTPStatus, content: bytes, kind: str, headers: dict[str, str]) -> None:
        kind += "; charset=utf-8" if kind.startswith("text/") else ""
        with suppress(ConnectionError):  # the reader has gone on to another page
            self.send_response(status)
            about = {"Content-Type": kind, "Content-Length": str(len(content))}
            for name, value in (HEADERS | about | headers).items():
                self.send_header(name, value)
            self.end_headers()
            for start in range(0, len(content) if self.command == "GET" else 0, BYTES_AT_ONCE):
                self.wfile.write(content[start : start + BYTES_AT_ONCE])

    def log_message(self, format: str, *values: Any) -> None:
        """A line for each request would bury the address, and repeat the token."""


@contextmanager
def serving(root: Path, port: int = 0) -> Iterator[ReportServer]:
    """Only its owner can read the folder of what it draws, which is removed afterwards."""
    with (
        tempfile.TemporaryDirectory(prefix="arlasso-view-") as scratch,
        ReportServer(root, port, Path(scratch)) as server,
    ):
        yield server
