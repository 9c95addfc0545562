"""The folder that a database lies in: its token, its other files, and its file system."""

import http.server
import signal
import subprocess
import threading

import pytest

import delfi
from tests.harness.commands import refusal
from tests.harness.daemon import ROOT, Daemon, Job, outcome
from tests.harness.linear import small_job


class Listener(http.server.BaseHTTPRequestHandler):
    """Someone else on this machine, who notes the tokens that come."""

    def do_GET(self):
        self.server.tokens.append(self.headers["Authorization"])
        self.send_error(401)

    def log_message(self, *_):
        pass


@pytest.fixture
def listen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("DELFID_URL", "DELFID_TOKEN", "DELFID_TOKEN_FILE"):
        monkeypatch.delenv(name, raising=False)
    servers = []

    def start(port=0):
        servers.append(server := http.server.HTTPServer(("127.0.0.1", port), Listener))
        server.tokens = []
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def test_a_folders_token_goes_only_to_the_daemon_that_wrote_it(listen, tmp_path, monkeypatch):
    other = listen()
    with Daemon(tmp_path) as daemon:
        for host in ("127.0.0.1", "localhost"):
            assert delfi.Client(f"{host}:{daemon.port}").jobs() == []
        monkeypatch.setenv("DELFID_URL", f"127.0.0.1:{other.server_port}")
        with pytest.raises(delfi.DelfiError, match=r"was not sent.*DELFID_TOKEN_FILE"):
            delfi.Client().jobs()
        monkeypatch.setenv("DELFID_TOKEN_FILE", "delfid.sqlite.token")
        with pytest.raises(delfi.DelfiError):
            delfi.Client().jobs()
    assert other.tokens == [None, f"Bearer {daemon.token}"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_nor_to_whoever_takes_its_port_afterwards(listen, tmp_path, how):
    with Daemon(tmp_path) as daemon:
        earlier = delfi.Client(daemon.url, patience=0.2)
        earlier.jobs()
        daemon.stop(how)
    other = listen(daemon.port)
    with pytest.raises(delfi.Unreachable):
        earlier.jobs()
    with pytest.raises(delfi.DelfiError, match="was not sent"):
        delfi.Client(daemon.url).jobs()
    assert other.tokens == [None]


def test_a_download_touches_no_other_file(daemon, tmp_path):
    (own := tmp_path / "samples.csv.part").write_text("mine")
    job = delfi.Client(daemon.url, daemon.token).job(daemon.run(small_job()).id)
    job.download("samples", tmp_path / "samples.csv")
    assert own.read_text() == "mine" and len(list(tmp_path.iterdir())) == 2


def test_the_documented_container_listens_on_loopback_unless_it_has_tls():
    pages = [ROOT / "Dockerfile", ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    commands = [text for page in pages for text in page.read_text().split("docker run")[1:]]
    lines = [text.partition("\n")[0].partition("`")[0] for text in commands]
    assert len(lines) > 1 and all("-p 127.0.0.1:" in line or "TLS_CERT" in line for line in lines)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    library = tmp_path_factory.mktemp("network") / "network.so"
    source = ROOT / "tests" / "harness" / "network.c"
    subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library], check=True)
    return {"LD_PRELOAD": str(library)}


@pytest.mark.slow
def test_on_a_networks_file_system_no_memory_is_shared_through_a_file(daemon, tmp_path, network):
    with Daemon(tmp_path, variables=network) as remote:
        job = remote.run(small_job())
        assert not list(tmp_path.glob("*-shm"))
        assert "another delfid" in refusal(tmp_path, "serve", "--listen=127.0.0.1:0", **network)
        remote.stop(signal.SIGKILL)
        assert outcome(Job(remote.start(), job.id)) == outcome(daemon.submit(small_job()))
    assert list(daemon.database.parent.glob("*-shm"))


@pytest.mark.slow
def test_where_no_lock_could_stop_a_second_daemon_the_first_refuses(tmp_path, network):
    def reason(**variables):
        return refusal(tmp_path, "serve", "--listen=127.0.0.1:0", **network, **variables)

    assert "gives no locks" in reason(NETWORK_NO_LOCKS="1")
    mounts = tmp_path / "mounts"
    mounts.write_text(
        f"disk / ext4 rw 0 0\nhost:/home {tmp_path.resolve()} lustre rw,localflock 0 0\n"
    )
    assert '"localflock"' in (text := reason(NETWORK_MOUNTS=str(mounts))) and "local disk" in text
    mounts.write_text(mounts.read_text().replace("localflock", "flock"))
    with Daemon(tmp_path, variables=network | {"NETWORK_MOUNTS": str(mounts)}) as daemon:
        daemon.get("/health")
