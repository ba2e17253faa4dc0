import bz2
import gzip
import hashlib
import io
import lzma
import tarfile
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from contextlogit import ContextLogitError, ContextLogitWarning
from contextlogit.data.sources import locate
from contextlogit.reading import unpack
from tests.networks.examples import disk_full_after

CONTENT = b"".join(b"%d %d %d\n" % (row, row * 7 % 100, row * row) for row in range(500))
FILE = {"name": "net.txt.gz", "sha256": hashlib.sha256(CONTENT).hexdigest(), "strict": True}


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        if self.server.body is None:
            self.send_error(404)
            return
        self.send_response(200)
        for name, value in self.server.headers.items():
            self.send_header(name, value)
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(self.server.body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTEXTLOGIT_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("CONTEXTLOGIT_CACHE", str(tmp_path / "cache"))
    (tmp_path / "data/net").mkdir(parents=True)
    return tmp_path / "data/net"


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("CONTEXTLOGIT_OFFLINE", "0")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.body, server.headers, server.requests = gzip.compress(CONTENT), {}, 0
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.file = {**FILE, "url": f"{server.url}/net.txt.gz"}
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


def files(folder):
    return sorted(path.name for path in folder.iterdir() if path.name != ".lock")


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("net.txt", bytes),
        ("net.txt.gz", gzip.compress),
        ("net.txt.gz", bytes),  # Some browsers unpack a download and keep its name.
        ("net.txt.bz2", bz2.compress),
        ("net.txt.xz", lzma.compress),
        ("net.txt.zip", lambda content: zipped({"net.txt": content})),
    ],
)
def test_the_checksum_is_of_the_uncompressed_content(folder, name, pack):
    (folder / name).write_bytes(pack(CONTENT))
    assert locate("net", FILE) == folder / name


def test_a_wrong_checksum_is_an_error_if_strict_and_else_a_warning(folder):
    (folder / "net.txt").write_bytes(CONTENT[:-1])
    with pytest.raises(ContextLogitError, match=r"wrong checksum .* Delete it\. Get net\.txt\.gz"):
        locate("net", FILE)
    with pytest.warns(ContextLogitWarning, match="wrong checksum"):
        assert locate("net", {**FILE, "strict": False}) == folder / "net.txt"


def test_a_cut_off_file_on_disk(folder):
    (folder / "net.txt.gz").write_bytes(gzip.compress(CONTENT)[:500])
    with pytest.raises(ContextLogitError, match=r"could not be unpacked .* Delete it"):
        locate("net", FILE)


def test_a_sound_file_is_not_blamed_for_a_full_temporary_folder(folder):
    (folder / "net.txt.gz").write_bytes(gzip.compress(CONTENT * 1000, 1))
    with disk_full_after(2**22), pytest.raises(ContextLogitError, match=r"Cannot unpack .* TMPDIR") as error:
        locate("net", FILE)
    assert "Delete" not in str(error.value)


def test_a_disk_that_fills_during_a_download(folder, server):
    server.body = bytes(2**23)
    with disk_full_after(2**22), pytest.raises(ContextLogitError, match="Cannot save the download"):
        locate("net", server.file)
    assert files(folder) == []


def test_parallel_jobs_download_once_and_clear_what_a_killed_one_left(folder, server):
    (folder / ".partial-abandoned").mkdir()
    with ThreadPoolExecutor(3) as pool:
        paths = set(pool.map(locate, ["net"] * 3, [server.file] * 3))
    assert paths == {folder / "net.txt.gz"}
    assert gzip.decompress(paths.pop().read_bytes()) == CONTENT
    assert (server.requests, files(folder)) == (1, ["net.txt.gz"])


def test_offline_asks_for_nothing(server, monkeypatch):
    monkeypatch.setenv("CONTEXTLOGIT_OFFLINE", "1")
    with pytest.raises(ContextLogitError, match="CONTEXTLOGIT_OFFLINE forbids"):
        locate("net", server.file)
    assert server.requests == 0


@pytest.mark.parametrize(
    ("body", "headers", "message"),
    [
        (gzip.compress(CONTENT)[:500], {"Content-Length": "9000"}, "was cut off"),
        (gzip.compress(CONTENT)[:500], {}, "could not be unpacked"),
        (b"<html>Sign in to this network</html>", {}, "wrong checksum"),
        (None, {}, "404"),
    ],
    ids=["cut off", "cut off with no length", "another file", "not found"],
)
def test_a_failed_download_keeps_nothing_and_can_be_tried_again(folder, server, body, headers, message):
    server.body, server.headers = body, headers
    with pytest.raises(ContextLogitError, match=message) as error:
        locate("net", server.file)
    assert f"Get net.txt.gz from {server.file['url']} and put it in {folder}" in str(error.value)
    assert files(folder) == []
    server.body, server.headers = gzip.compress(CONTENT), {}
    assert locate("net", server.file) == folder / "net.txt.gz"


def test_downloads_go_to_the_cache_if_the_data_folder_cannot_be_written(tmp_path, server, monkeypatch):
    (tmp_path / "blocked").touch()
    monkeypatch.setenv("CONTEXTLOGIT_DATA", str(tmp_path / "blocked"))
    for _ in range(2):
        assert locate("net", server.file) == tmp_path / "cache/downloads/net/net.txt.gz"
    assert server.requests == 1


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_one_download_serves_all_the_members_of_an_archive(folder, server, pack):
    server.body = pack({"top/other.txt": b"other", "../../net.txt": CONTENT})
    url = f"{server.url}/all.archive"
    assert locate("net", {**FILE, "url": url, "member": "net.txt"}).read_bytes() == CONTENT
    assert locate("net", {"name": "other.txt", "url": url, "member": "other.txt"}).read_bytes() == b"other"
    assert (server.requests, files(folder)) == (1, ["all.archive", "net.txt", "other.txt"])
    assert files(folder.parent.parent) == ["data"]
    with pytest.raises(ContextLogitError, match=r"holds no third\.txt"):
        locate("net", {"name": "third.txt", "url": url, "member": "third.txt"})


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_a_member_past_the_bound_is_refused(folder, server, monkeypatch, pack):
    monkeypatch.setattr(unpack, "UNPACKED_BYTES", 2**20)
    server.body = pack({"net.txt": bytes(2**22)})
    with pytest.raises(ContextLogitError, match="unpacks to more than"):
        locate("net", {**FILE, "url": f"{server.url}/all.archive", "member": "net.txt"})
    assert files(folder) == []


def test_a_mistyped_key_of_a_file():
    with pytest.raises(ContextLogitError, match="Did you mean 'sha256'"):
        locate("net", {"name": "net.txt", "sha265": "0"})
