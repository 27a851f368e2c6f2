"""Who may talk to a board that these tests have started."""

import http.client
import os
import signal
import socket
import threading
from urllib.parse import urlsplit

import psutil
import pytest
from support.board import until
from support.small import line

import brothline as bl
from brothline.planning_board import opening
from brothline.planning_board.guard import Guard

pytestmark = pytest.mark.slow

SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with bl.board(line(name="Secret"), folder=tmp_path_factory.mktemp("b"), time_limit=1) as own:
        own.port, own.token = urlsplit(own.url).port, own.url.rpartition("=")[2]
        yield own


def get(board, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", board.port, timeout=60)
    connection.request("GET", path, headers=headers)
    response = connection.getresponse()
    body = "" if response.status == 101 else response.read().decode()
    connection.close()
    return response.status, body, response.headers


def test_a_running_board_answers_only_its_own_address(board, monkeypatch):
    """One test, as each worker that took a part of it would start a board."""
    token, port = board.token, board.port
    listening = [own.laddr for own in psutil.Process().net_connections() if own.status == "LISTEN"]
    assert [address.ip for address in listening if address.port == port] == ["127.0.0.1"]

    status, _, headers = get(board, f"/?token={token}")
    assert (status, headers["Location"]) == (302, f"/{token}/")
    status, page, headers = get(board, f"/{token}/")
    assert status == 200 and "Secret" in page and "://" not in page
    assert headers["Referrer-Policy"] == "no-referrer" and "Set-Cookie" not in headers
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    assert headers["Cache-Control"] == "no-store"  # or Back would show a page without a session
    assert get(board, f"/{token}/", Host=f"localhost:{port}")[0] == 200
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", "localhost:5006")  # as for another app
    # The second spelling makes every version of Tornado ask Bokeh about the origin.
    for host in ("127.0.0.1", "LOCALHOST"):
        page = {"Host": f"{host}:{port}", "Origin": f"http://{host.lower()}:{port}"}
        assert get(board, f"/{token}/ws", **page, **SOCKET)[0] == 101

    places = ["/", "/ws", "/work-list", "/autoload.js", "/metadata", "/static/js/bokeh.min.js"]
    wrong = ["", f"/{token[:-1]}", f"/{token}0", "/%C3%A4"]
    paths = [*(start + place for start in wrong for place in places), "/?token=", "/?token=%FF"]
    refusals = [get(board, path) for path in paths]
    for place in places:
        for host in ("plant.example", f"plant.example:{port}", f"127.0.0.1:{port + 1}"):
            refusals.append(get(board, f"/{token}{place}", Host=host))
        for origin in ("http://plant.example", "null", f"http://127.0.0.1:{port + 1}", ""):
            refusals.append(get(board, f"/{token}{place}", Origin=origin, **SOCKET))
    assert {status for status, _, _ in refusals} == {403}
    assert not any(token in body or "Secret" in body for _, body, _ in refusals)
    assert get(board, f"/{token}/static/../__init__.py")[0] in (403, 404)

    until(lambda: board.draft)
    assert "Work list: Secret" in get(board, f"/{token}/work-list")[1]
    status, text, headers = get(board, f"/{token}/work-list?by=<b>")
    assert status == 400 and "<b>" in text and headers["Content-Type"].startswith("text/plain")

    folder = board._state.folder.root
    assert bl.board(line(name="Secret"), folder=folder) is board
    assert board.url in board._repr_html_()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(opening, "_running", {})  # as in another process
        with pytest.raises(bl.InputError, match="another board is open on these files"):
            bl.board(line(name="Secret"), folder=folder)
    with pytest.raises(KeyboardInterrupt):  # noqa: PT012
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        board.wait()
    board.stop()  # After Ctrl-C too, it returns only when the board has ended.
    assert os.listdir(folder) == []  # Without edits, it leaves nothing behind.
    with pytest.raises(ConnectionRefusedError):
        get(board, "/")


def test_on_port_80_the_address_needs_no_port():
    guard = Guard(80)
    for host in ("127.0.0.1", "localhost", "127.0.0.1:80"):
        origin = f"http://{host.removesuffix(':80')}"
        assert guard.refusal({"Host": host, "Origin": origin}, guard.token) is None
    assert guard.refusal({"Host": "127.0.0.1", "Origin": "http://127.0.0.1:8080"}, guard.token)
    assert (other := Guard(8080)).refusal({"Host": "127.0.0.1"}, other.token)


def test_bad_arguments_are_refused_before_anything_starts(cli, tmp_path):
    line().save("plant.toml")
    (tmp_path / "bad.csv").write_text("order,stage,unit,start\nA,grow,nowhere,0\n")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, words in [
            (["--port", taken.getsockname()[1]], "cannot be used"),
            (["--port", 70000], "port"),
            (["--progress", "bad.csv"], "give both `progress` and `now`"),
            (["--progress", "bad.csv", "--now", 1], 'unit "nowhere" is not defined'),
            (["--plan", "missing.csv"], "missing.csv"),
            (["--policy", "wishful"], "wishful"),
            (["--folder", "plant.toml"], "plant.toml"),
        ]:
            code, out, err = cli("board", "plant.toml", *flags)
            assert (code, out) == (2, "") and words in err
    assert sorted(os.listdir()) == ["bad.csv", "plant.toml"]


def test_the_journal_does_not_follow_a_link_out_of_the_folder(tmp_path):
    (tmp_path / "own").mkdir()
    (tmp_path / "other").mkdir()
    (tmp_path / "own" / ".brothline-board").symlink_to(tmp_path / "other")
    with pytest.raises(bl.InputError, match="the board writes only there"):
        bl.board(line(), folder=tmp_path / "own")
    assert os.listdir(tmp_path / "other") == []


def test_without_its_extra_the_board_names_it(cli, monkeypatch):
    monkeypatch.setattr(opening, "find_spec", lambda name: None)
    code, _, err = cli("board")
    assert code == 2 and "install Brothline's `board` extra" in err
