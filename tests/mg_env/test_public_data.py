"""Downloads are tried only against a server of the test's own."""

import dataclasses
import hashlib
import http.server
import socket
import threading

import pytest

import mg_env
from mg_env import InputError
from mg_env.data import ReadOptions, read_readings
from mg_env.public_data import PUBLIC_DATA, public_file
from mg_env.site import held_out_windows

CONTENT = b",GC,GG\n" + b"".join(
    f"2011-07-{1 + hour // 24:02} {hour % 24:02}:00,{1 + hour % 5},{0.5 * (9 < hour % 24 < 15)}\n".encode()
    for hour in range(480)
)


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = CONTENT if self.path == "/whole" else CONTENT[:100]
        self.send_response(404 if self.path == "/gone" else 200)
        self.send_header("Content-Length", str(len(CONTENT if self.path == "/cut" else body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Every name leads to this server. `server.offer(path)` makes solar-home its small file at that path."""
    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()

        def offer(path, port=server.server_port):
            changes = {
                "url": f"http://127.0.0.1:{port}/{path}",
                "sha256": hashlib.sha256(CONTENT).hexdigest(),
            }
            PUBLIC_DATA["solar-home"] = dataclasses.replace(PUBLIC_DATA["solar-home"], **changes)

        for name, data in PUBLIC_DATA.items():
            url = f"http://127.0.0.1:{server.server_port}/gone"
            monkeypatch.setitem(PUBLIC_DATA, name, dataclasses.replace(data, url=url))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("MG_ENV_CACHE", str(tmp_path / "cache"))
        monkeypatch.delenv("MG_ENV_DATA", raising=False)
        monkeypatch.chdir(tmp_path)
        server.asked, server.offer = [], offer
        yield server
        server.shutdown()


def test_it_is_downloaded_once_with_its_credit_and_again_if_damaged(server, capsys):
    server.offer("whole")
    assert public_file("solar-home").read_bytes() == CONTENT
    assert "Ausgrid" in (shown := capsys.readouterr().err)
    assert "CC BY 3.0 AU" in shown
    public_file("solar-home").write_bytes(b"damaged")
    assert len(server.asked) == 1
    assert public_file("solar-home").read_bytes() == CONTENT


def test_the_users_folder_comes_first_and_is_checked_too(server, tmp_path, monkeypatch):
    server.offer("whole")
    monkeypatch.setenv("MG_ENV_DATA", str(tmp_path))
    (own := tmp_path / "solar-home.csv").write_bytes(CONTENT)
    assert public_file("solar-home") == own
    own.write_bytes(CONTENT + b"\n")
    with pytest.raises(InputError, match="not the published solar-home"):
        public_file("solar-home")
    assert (server.asked, own.read_bytes()) == ([], CONTENT + b"\n")


@pytest.mark.parametrize(
    ("path", "message"),
    [("gone", "answered 404"), ("short", "is corrupt"), ("cut", "connection failed|is corrupt")],
)
def test_a_bad_download_is_named_and_not_kept(server, tmp_path, path, message):
    server.offer(path)
    with pytest.raises(InputError, match=message):
        public_file("solar-home")
    assert not list((tmp_path / "cache" / "data").iterdir())


def test_offline_it_says_where_to_put_the_file(server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        server.offer("whole", deaf.getsockname()[1])
        with pytest.raises(InputError, match=r"connection failed.*/whole as solar-home\.csv .* MG_ENV_DATA"):
            public_file("solar-home")


def test_a_cache_that_cannot_be_written_is_named(server, tmp_path):
    (tmp_path / "cache").touch()
    with pytest.raises(InputError, match=r"cannot download rye: .* in .*cache"):
        public_file("rye")


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="did you mean 'ouessant'"):
        public_file("ouesant")


def test_a_name_serves_as_a_file_and_a_users_file_of_that_name_wins(server, tmp_path):
    server.offer("whole")
    readings = read_readings("solar-home")
    assert (readings.load_kw[:2].tolist(), readings.solar_kw[10]) == ([1, 2], 0.5)
    assert "Ausgrid" in readings.notes[0]
    assert not read_readings("solar-home", ReadOptions(residual="GC")).solar_kw.any()
    (tmp_path / "solar-home").write_text("load_kw\n7\n8\n9\n")
    assert read_readings("solar-home", ReadOptions(step_hours=1)).load_kw.tolist() == [7, 8, 9]


def test_a_site_file_keeps_the_name_wherever_it_is_saved(server, tmp_path):
    server.offer("whole")
    mg_env.fit_site("solar-home", test_share=0.5).save(site := tmp_path / "elsewhere" / "site.toml")
    assert 'file = "solar-home"' in site.read_text("utf-8")
    model = mg_env.make_model("Microgrid-Islanded-v0", config=site)
    assert held_out_windows(model, site)[0, :2].tolist() == [1, 2]
    site.write_text(site.read_text("utf-8") + "test_until_hour = 400\n", "utf-8")
    with pytest.raises(InputError, match="has 160 h held out"):
        held_out_windows(model, site)


@pytest.mark.parametrize(("name", "rows"), [("solar-home", 17_568), ("rye", 9515), ("ouessant", 8760)])
def test_the_published_files_have_the_pinned_hashes_and_are_read(name, rows, measured_data, monkeypatch):
    monkeypatch.setenv("MG_ENV_DATA", str(measured_data))
    assert read_readings(name).rows == rows
