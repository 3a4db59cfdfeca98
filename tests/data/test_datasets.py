import functools
import http.server
import threading

import pooch
import pytest

import drape_nb as drape
from drape_nb import datasets
from tests.helpers import shared


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder on a local server, in place of the real address, and an empty cache."""
    folder = tmp_path / "served"
    folder.mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(
            datasets, "_SIPP_ADDRESS", f"http://127.0.0.1:{server.server_port}/file"
        )
        monkeypatch.setattr(pooch, "os_cache", lambda name: tmp_path / "cache")
        monkeypatch.delenv("DRAPE_NB_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder / "file"
        server.shutdown()


def test_downloads_once(served):
    served.write_bytes(shared("data/sipp1991.dta").read_bytes())
    first = datasets.load_401k()
    served.unlink()
    assert len(first) == 9915 and datasets.load_401k().equals(first)


def test_failed_and_corrupt_downloads(served, tmp_path):
    with pytest.raises(OSError, match="Could not download.*DRAPE_NB_DATA"):
        datasets.load_401k()
    served.write_bytes(b"not the survey")
    with pytest.raises(OSError, match="SHA-256"):
        datasets.load_401k()
    assert not list((tmp_path / "cache").iterdir())


def test_the_local_folder_comes_first_and_is_checked(served, tmp_path, monkeypatch):
    monkeypatch.setenv("DRAPE_NB_DATA", str(shared("data")))
    assert "Chernozhukov" in datasets.load_401k().attrs["source"]
    (tmp_path / "sipp1991.dta").write_bytes(b"edited")
    monkeypatch.setenv("DRAPE_NB_DATA", str(tmp_path))
    with pytest.raises(drape.InputError, match="SHA-256"):
        datasets.load_401k()


def test_offline_data():
    assert (len(datasets.load_401k_offline()), len(datasets.load_card())) == (9275, 3010)
