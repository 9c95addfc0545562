"""The token that a daemon wrote beside its database, which goes to that daemon alone."""

import errno
import os
import socket
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

# The addresses on this machine at which a daemon is reached, by the host that it listens on.
LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass(frozen=True)
class FolderToken:
    database: Path

    @property
    def path(self) -> Path:
        return Path(f"{self.database}.token")

    def daemons_address(self) -> str | None:
        """The daemon locks this file for as long as it listens at the URL in it."""
        if sys.platform == "win32":
            return None
        try:
            with open(f"{self.database}.address") as file:
                try:
                    os.lockf(file.fileno(), os.F_TEST, 0)
                except OSError as error:
                    host, _, url = file.read().partition("\n")
                    is_held = error.errno in (errno.EACCES, errno.EAGAIN)
                    return url.strip() if is_held and host == socket.gethostname() else None
        except (OSError, ValueError):
            pass
        return None

    def destination(self, url: str) -> str | None:
        """The URL to send it to, if this one leads to its daemon. Someone else could be listening
        at localhost's other address, so that name gives way to the daemon's own."""
        own, asked = urlsplit(self.daemons_address() or ""), urlsplit(url)
        host = LOOPBACK.get(own.hostname or "", own.hostname)
        if (own.scheme, own.port) != (asked.scheme, asked.port):
            return None
        if asked.hostname == host or (asked.hostname == "localhost" and own.scheme == "https"):
            return url
        if asked.hostname == "localhost" and host in LOOPBACK.values():
            place = f"[{host}]" if ":" in str(host) else host
            return asked._replace(netloc=f"{place}:{own.port}").geturl()
        return None
