"""An index on loopback that replays a real one from files, with a delay for each request.

Like the default index, it serves gzipped JSON that stays fresh for ten minutes, and each wheel's
metadata beside the wheel.
"""

import gzip
import hashlib
import http.server
import io
import json
import threading
import time
import urllib.parse
import urllib.request
import uuid
import zipfile
from pathlib import Path

JSON = "application/vnd.pypi.simple.v1+json"


def get(url: str, **headers: str) -> bytes:
    with urllib.request.urlopen(urllib.request.Request(url, headers=headers)) as response:
        return bytes(response.read())


class RemoteFile(io.RawIOBase):
    """A file that is read by range requests."""

    def __init__(self, url: str, size: int) -> None:
        self.url, self.size, self.position = url, size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self.position = max(0, [0, self.position, self.size][whence] + offset)
        return self.position

    def read(self, size: int = -1) -> bytes:
        start, end = self.position, self.size if size < 0 else min(self.size, self.position + size)
        self.position = end
        return get(self.url, Range=f"bytes={start}-{end - 1}") if start < end else b""


class Mirror(http.server.ThreadingHTTPServer):
    request_queue_size = 256

    def __init__(self, upstream: str, store: Path, delay: float) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.upstream, self.store, self.delay = upstream, store, delay
        self.url = f"http://127.0.0.1:{self.server_port}/simple"
        store.mkdir(parents=True, exist_ok=True)
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that has what it needs may hang up on its other requests."""

    def kept(self, path: str, is_gzipped: bool) -> Path:
        """The file that holds an answer as it is sent, so that sending it costs next to nothing."""
        name = hashlib.sha256(path.encode()).hexdigest()
        file = self.store / f"{name}.{'gz' if is_gzipped else 'plain'}"
        if not file.exists():
            if is_gzipped:
                body = gzip.compress(self.kept(path, is_gzipped=False).read_bytes())
            else:
                body = self.fetch(path)
            partial = self.store / f"{name}.{uuid.uuid4().hex}"
            partial.write_bytes(body)
            partial.replace(file)
        return file

    def fetch(self, path: str) -> bytes:
        if path.startswith("/simple/"):
            url = self.upstream + path.removeprefix("/simple")
            page = json.loads(get(url, Accept=JSON))
            for file in page["files"]:
                real = urllib.parse.urljoin(url, file["url"]).replace("://", "/", 1)
                file["url"] = f"/files/{file['size']}/{real}"
                file["core-metadata"] = file["filename"].endswith(".whl")
            return json.dumps(page).encode()
        _, _, size, scheme, rest = path.split("/", 4)
        if not rest.endswith(".metadata"):
            return get(f"{scheme}://{rest}")
        wheel = zipfile.ZipFile(RemoteFile(f"{scheme}://{rest[: -len('.metadata')]}", int(size)))
        names = (name for name in wheel.namelist() if name.endswith(".dist-info/METADATA"))
        return wheel.read(min(names, key=len))


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Mirror

    def do_GET(self) -> None:
        is_page = self.path.startswith("/simple/")
        is_gzipped = "gzip" in self.headers.get("Accept-Encoding", "") and is_page
        file = self.server.kept(self.path, is_gzipped)
        time.sleep(self.server.delay)
        self.send_response(200)
        self.send_header("Content-Type", JSON if is_page else "application/octet-stream")
        self.send_header("Cache-Control", f"max-age={600 if is_page else 31536000}, public")
        self.send_header("Content-Length", str(file.stat().st_size))
        if is_gzipped:
            self.send_header("Content-Encoding", "gzip")
        self.end_headers()
        with file.open("rb") as body:
            self.connection.sendfile(body)

    def log_message(self, format: str, *arguments: object) -> None:
        """Logging would slow it down."""
