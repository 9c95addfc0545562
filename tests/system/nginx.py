"""Debian's nginx on a loopback port, in front of a test's daemon."""

import contextlib
import copy
import getpass
import re
import socket

from tests.harness.commands import background, eventually
from tests.harness.daemon import ROOT

MANUAL = re.search("```nginx\n(.*?)```", (ROOT / "docs/operation.md").read_text(), re.DOTALL)[1]
LOCATIONS = {
    "manual": MANUAL,
    "defaults": "location /delfid/ { proxy_pass http://127.0.0.1:8750/; }",
}
TEMPORARY = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def proxied(daemon, folder, kind):
    """The same daemon, as seen through nginx."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    paths = "".join(f"{name}_temp_path {folder}/{name};" for name in TEMPORARY)
    location = LOCATIONS[kind].replace(":8750", f":{daemon.port}")
    (folder / "nginx.conf").write_text(
        f"daemon off; user {getpass.getuser()}; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port}; {location} }} }}\n"
    )
    with background(
        "/usr/sbin/nginx", "-e", folder / "nginx.log", "-c", folder / "nginx.conf"
    ) as nginx:
        eventually(lambda: nginx.poll() is not None or listens(port))
        assert nginx.poll() is None, (folder / "nginx.log").read_text()
        view = copy.copy(daemon)
        view.url = f"http://127.0.0.1:{port}/delfid"
        view.use(daemon.token)
        yield view
