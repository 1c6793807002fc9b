"""A git server and a package registry that check no credential themselves."""

import io
import json
import os
import subprocess
import tarfile
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from .lab import Lab

WHEEL = "parcel-1.0-py3-none-any.whl"


class Registries:
    """Serves `/git/` from `repositories` with git's own backend, and the package `parcel` for
    pip at `/simple/` and for npm at `/npm/`."""

    def __init__(self, lab: Lab) -> None:
        self.repositories = lab.folder / "repositories"
        self.repositories.mkdir()
        # The names of the headers of every request, in lower case.
        self.header_names: set[str] = set()
        server = lab.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), _handler(self)))
        Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02}, daemon=True).start()
        lab.callback(server.shutdown)
        self.url = f"http://127.0.0.1:{server.server_port}"


def _handler(registries: Registries) -> type[BaseHTTPRequestHandler]:
    class Handler(BaseHTTPRequestHandler):
        def serve(self) -> None:
            registries.header_names.update(name.lower() for name in self.headers)
            if self.path.startswith("/git/"):
                headers, body = _git_backend(self, registries.repositories)
            else:
                content_type, body = _packages(self.headers["Host"])[self.path]
                headers = [("Content-Type", content_type)]
            self.send_response(200)
            for name, value in [*headers, ("Content-Length", str(len(body)))]:
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        do_GET = do_POST = serve

    return Handler


def _git_backend(request: BaseHTTPRequestHandler, root: Path) -> tuple[list[tuple[str, str]], bytes]:
    path, _, query = request.path.removeprefix("/git").partition("?")
    variables = {
        "PATH": os.environ["PATH"],
        "GIT_PROJECT_ROOT": str(root),
        "GIT_HTTP_EXPORT_ALL": "1",
        "REQUEST_METHOD": request.command,
        "PATH_INFO": path,
        "QUERY_STRING": query,
        "CONTENT_TYPE": request.headers.get("Content-Type", ""),
        "REMOTE_USER": request.headers.get("X-User", ""),
    }
    body = request.rfile.read(int(request.headers.get("Content-Length", 0)))
    backend = ["git", "http-backend"]
    output = subprocess.run(backend, input=body, env=variables, capture_output=True, check=True)
    head, _, content = output.stdout.partition(b"\r\n\r\n")
    fields = (line.partition(": ") for line in head.decode().splitlines())
    return [(name, value) for name, _, value in fields], content


def _packages(host: str) -> dict[str, tuple[str, bytes]]:
    release = {"name": "parcel", "version": "1.0.0"}
    tarball = {"dist": {"tarball": f"http://{host}/npm/parcel.tgz"}}
    versions = {"dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": release | tarball}}
    return {
        "/simple/parcel/": ("text/html", f'<a href="{WHEEL}">{WHEEL}</a>'.encode()),
        f"/simple/parcel/{WHEEL}": ("application/zip", _wheel()),
        "/npm/parcel": ("application/json", json.dumps({"name": "parcel"} | versions).encode()),
        "/npm/parcel.tgz": ("application/gzip", _tarball(json.dumps(release).encode())),
    }


def _wheel() -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as wheel:
        info = "parcel-1.0.dist-info"
        wheel.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: parcel\nVersion: 1.0\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr(f"{info}/RECORD", "")
    return content.getvalue()


def _tarball(manifest: bytes) -> bytes:
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:gz") as tarball:
        entry = tarfile.TarInfo("package/package.json")
        entry.size = len(manifest)
        tarball.addfile(entry, io.BytesIO(manifest))
    return content.getvalue()
