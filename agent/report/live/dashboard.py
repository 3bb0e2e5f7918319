"""The pages, live. It has a read-only connection, and no page waits for a figure."""

import ipaddress
import socket
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from urllib.parse import unquote, urlsplit

from agent.errors import InputError
from agent.report.commands import Commands
from agent.report.page.pages import TEMPLATES, Galleries, index_page, report_page
from storage.records import StorageError
from storage.store import Store

POLICY = (
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'self'; "
    "connect-src 'self'; frame-ancestors 'none'"
)


class Dashboard(ThreadingHTTPServer):
    def __init__(self, store: Store, galleries: Galleries, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.store, self._host = store, host.lower()
        self.galleries = galleries
        self.commands = Commands(store.database.label)  # its reader may be in any folder
        for name in TEMPLATES.list_templates():  # or the first page would wait for them to compile
            TEMPLATES.get_template(name)
        super().__init__((host, port), Handler)

    @property
    def url(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"http://{host}:{self.server_address[1]}/"

    def knows(self, header: str) -> bool:
        """A web page whose name has been pointed at us sends that name, and is turned away."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        local = ipaddress.ip_address(self.socket.getsockname()[0]).is_loopback
        with suppress(ValueError):
            return ipaddress.ip_address(name).is_loopback or not local
        own = [] if local else [socket.gethostname().lower(), self.server_name.lower()]
        return name in ("localhost", self._host, *own)


class Handler(BaseHTTPRequestHandler):
    server: Dashboard
    timeout = 30

    def do_GET(self) -> None:
        try:
            status, kind, body = self._answer(self.path.partition("?")[0])
        except InputError as error:
            status, kind, body = HTTPStatus.NOT_FOUND, "plain", str(error)
        except StorageError as error:
            status, kind, body = HTTPStatus.SERVICE_UNAVAILABLE, "plain", str(error)
        content = body.encode(errors="replace")
        with suppress(ConnectionError):  # the reader has moved on
            self.send_response(status)
            self.send_header("Content-Type", f"text/{kind}; charset=utf-8")
            self.send_header("Content-Length", str(len(content)))
            self.send_header("Content-Security-Policy", POLICY)
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Cache-Control", "no-store")
            self.end_headers()
            self.wfile.write(content)

    def log_message(self, *_: object) -> None:
        """An open page asks every few seconds."""

    def _answer(self, path: str) -> tuple[HTTPStatus, str, str]:
        server = self.server
        if not server.knows(self.headers.get("Host", "")):
            return HTTPStatus.FORBIDDEN, "plain", f"Unknown host. Use {server.url}"
        if path == "/":
            return HTTPStatus.OK, "html", index_page(server.store, server.commands)
        if path == "/live.js":
            script = files("agent.report").joinpath("templates/live.js")
            return HTTPStatus.OK, "javascript", script.read_text(encoding="utf-8")
        if path.startswith("/studies/") and (name := unquote(path[9:])).isprintable():
            page = report_page(server.store, name, True, server.galleries, server.commands)
            return HTTPStatus.OK, "html", page
        return HTTPStatus.NOT_FOUND, "plain", "There is no such page."
