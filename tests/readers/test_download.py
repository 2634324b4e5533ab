"""`download`, from a mirror on loopback that can drop connections."""

import hashlib
import http.server
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

from lightning_battery import read_cells
from lightning_battery.readers.datasets import download
from tests import writers
from tests.support import ok, refused


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """`faults` says what goes wrong with each next request: a status, or the share that is sent."""
    paths = sorted(writers.write_batches(tmp_path / "served", cycles=5).iterdir(), reverse=True)
    remotes = [download.Remote(p.name, hashlib.sha256(p.read_bytes()).hexdigest()) for p in paths]
    monkeypatch.setattr(download, "A123", dict(zip(download.A123, remotes, strict=True)))
    monkeypatch.setattr(download, "WAITS_S", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    state = SimpleNamespace(paths=paths, faults=[], starts=[], knows_ranges=True, has_length=True)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            path = tmp_path / "served" / self.path[1:]
            start = int(self.headers.get("Range", "bytes=0-")[6:-1]) * state.knows_ranges
            state.starts.append(start)
            fault = state.faults.pop(0) if state.faults else 1
            if fault > 1 or not path.exists():
                return self.send_error(fault if fault > 1 else 404)
            if not (body := path.read_bytes()[start:]):
                return self.send_error(416)
            self.send_response(206 if start else 200)
            if state.has_length:
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: int(fault * len(body))])

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/{{id}}"
        state.command = "download", "a123", "--out", "got", "--url", url
        state.fetch = lambda: download.download_a123(Path("got"), url)
        yield state
        server.shutdown()


def test_it_checks_keeps_what_is_whole_and_prepares(mirror):
    first, second, _ = mirror.paths
    whole = second.read_bytes()
    second.write_bytes(whole[:5000])
    assert "checksum" in refused(*mirror.command)
    assert [path.name[:10] for path in Path("got").iterdir()] == ["2017-05-12"]
    first.unlink()
    second.unlink()
    mirror.starts.clear()
    assert "could not be fetched" in refused(*mirror.command) and len(mirror.starts) == 1
    second.write_bytes(whole)
    assert "a123.h5" in ok(*mirror.command).out
    assert len(read_cells("got/a123.h5")) == len(read_cells("got")) == 124


@pytest.mark.parametrize("knows_ranges", [True, False])
@pytest.mark.parametrize("has_length", [True, False])
def test_dropped_connections_and_a_busy_server_are_tried_again(mirror, knows_ranges, has_length):
    mirror.has_length = has_length
    mirror.faults, mirror.knows_ranges = [0.3, 503, 0.6, 0.9], knows_ranges
    got = mirror.fetch()
    assert [path.read_bytes() for path in got] == [path.read_bytes() for path in mirror.paths]
    assert (mirror.starts[4] > 0.7 * got[0].stat().st_size) == knows_ranges


def test_a_later_run_goes_on_where_it_stopped(mirror):
    mirror.faults = [0.95, 503, 503]
    assert "goes on where it stopped" in refused(*mirror.command)
    (part,) = Path("got").iterdir()
    have = part.stat().st_size
    got = mirror.fetch()
    assert mirror.starts[3] == have > 0.7 * got[0].stat().st_size
    got[0].rename(part)  # As if killed while the checksum was taken.
    assert mirror.fetch() == got == sorted(Path("got").iterdir())


def test_the_store_does_not_hide_the_batches_from_a_longer_horizon(mirror, caplog):
    batches = mirror.fetch()
    ok("prepare", *batches, "--keep_cycles=3", "--workers=1", "--out=got/a123.h5")
    for path, kept in (("got", 5), ("got/a123.h5", 4)):
        cells = read_cells(path, keep_cycles=kept)
        assert len(cells) == 124 and cells[0].curves.cycle[-1] == kept
    batches[1].unlink()
    assert len(read_cells("got", keep_cycles=5)) == 124
    assert "a123.h5: has curves up to cycle 3 only. `download a123`" in caplog.text
