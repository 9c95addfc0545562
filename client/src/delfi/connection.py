"""HTTP to one server, with its errors turned into exceptions and its restarts ridden out."""

import copy
import io
import logging
import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import numpy.typing as npt
import requests

from delfi.folder_token import FolderToken

Json = dict[str, Any]
Array = npt.NDArray[np.float64]

DEFAULT_URL = "http://127.0.0.1:8750"
DEFAULT_DATABASE = Path("delfid.sqlite")

# A proxy's answers while the server is away, the server's own while it stops, and a full disk.
PASSING_STATUSES = {502, 503, 504, 507}

# Proxies drop a request that has been silent for a minute, as nginx does by default.
LONGEST_WAIT = 30

log = logging.getLogger("delfi")


class DelfiError(Exception):
    """A refusal. `errors` maps the JSON pointer of each wrong field to what is wrong with it."""

    def __init__(self, message: str, status: int = 0, errors: dict[str, str] | None = None):
        super().__init__(message)
        self.status = status
        self.errors = errors or {}


class Unreachable(DelfiError):
    """The server stayed away for longer than the connection's patience."""


def npy_bytes(array: npt.ArrayLike) -> bytes:
    file = io.BytesIO()
    np.save(file, np.asarray(array, dtype=float))
    return file.getvalue()


def refusal(response: requests.Response) -> DelfiError:
    try:
        problem = response.json()
        errors = {error["pointer"]: error["detail"] for error in problem.get("errors", [])}
        lines = [f"{pointer}: {detail}" for pointer, detail in errors.items()]
        message = "\n".join(lines) if len(lines) > 1 else problem["detail"]
    except (ValueError, KeyError, TypeError, AttributeError):
        advice = "is it delfid?"
        if response.status_code == 413:
            advice = "a proxy limits the size of requests. In nginx, raise client_max_body_size"
        errors, message = {}, f"{response.url} answered {response.status_code}; {advice}"
    return DelfiError(message, response.status_code, errors)


def named_token() -> str | None:
    if token := os.environ.get("DELFID_TOKEN"):
        return token
    path = os.environ.get("DELFID_TOKEN_FILE")
    return Path(path).read_text().strip() if path else None


class Connection:
    """Every request must be safe to repeat: any may be, for up to `patience` seconds."""

    def __init__(self, url: str | None, token: str | None, patience: float):
        url = url or os.environ.get("DELFID_URL") or DEFAULT_URL
        self.url = (url if "://" in url else f"http://{url}").rstrip("/").removesuffix("/v1")
        self.patience = patience
        self.reached = False
        self.readers: Json = {}  # the query that keeps an upload to some users
        self.session = requests.Session()
        local = urlsplit(self.url).hostname in ("localhost", "127.0.0.1", "::1")
        self.session.trust_env = not local
        self.session.verify = os.environ.get("DELFID_CA_FILE") or True
        self.token = token or named_token()
        # Set if the token was only found in a folder, and so goes only to the daemon that wrote it.
        self.found: FolderToken | None = None
        self.has_sent_token = False
        if (
            local
            and not self.token
            and (found := FolderToken(DEFAULT_DATABASE.absolute())).path.exists()
        ):
            self.found, self.token = found, found.path.read_text().strip()
        # As `auth`, or requests would replace it with whatever ~/.netrc has for the host.
        self.session.auth = self.authorise

    def with_readers(self, readers: Iterable[str] | None) -> "Connection":
        """One whose uploads only these users may see; with None, itself."""
        if readers is None:
            return self
        if isinstance(readers, str):
            raise DelfiError(f"readers must be a list of users, such as [{readers!r}]")
        other = copy.copy(self)
        other.readers = {"readers": ",".join(sorted(map(str, readers)))}
        return other

    def authorise(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        url = self.found.destination(str(request.url)) if self.found else request.url
        if not url and self.has_sent_token:
            raise requests.ConnectionError("its daemon has stopped")
        if url and self.token:
            request.url, self.has_sent_token = url, True
            request.headers["Authorization"] = f"Bearer {self.token}"
        return request

    def request(
        self,
        method: str,
        path: str,
        *,
        wait: float = 0,
        patience: float | None = None,
        **options: Any,
    ) -> requests.Response:
        """`wait` is how long the server has been asked to hold its answer."""
        if patience is None:
            # A server that has never answered is more likely a wrong address than a restart.
            patience = self.patience if self.reached else min(self.patience, 2)
        deadline, pause = None, 0.1
        while True:
            try:
                response = self.session.request(
                    method,
                    f"{self.url}/v1{path}",
                    timeout=(10, wait + 180),
                    verify=self.session.verify,
                    **options,
                )
                self.reached = True
                # An earlier try may have deleted it, and only its answer been lost.
                gone = method == "DELETE" and deadline is not None and response.status_code == 404
                if response.ok or gone:
                    return response
                if response.status_code == 401 and self.found and not self.has_sent_token:
                    raise DelfiError(
                        f"{self.url} needs a token. The one in {self.found.path} was not sent, "
                        "since the daemon that wrote it is not running at that address; to send "
                        "it all the same, name that file in DELFID_TOKEN_FILE",
                        401,
                    )
                if response.status_code not in PASSING_STATUSES:
                    raise refusal(response)
                cause: Exception = refusal(response)
            except requests.exceptions.SSLError as error:
                if not self.reached:
                    advice = "for a private certificate, set DELFID_CA_FILE"
                    raise DelfiError(f"cannot trust {self.url}; {advice}: {error}") from error
                cause = error
            except (
                requests.ConnectionError,
                requests.Timeout,
                requests.exceptions.ChunkedEncodingError,
            ) as error:
                cause = error
            if deadline is None:
                deadline = time.monotonic() + patience
                log.info("no answer from %s; trying again for %g s", self.url, patience)
            if time.monotonic() >= deadline:
                detail = cause if isinstance(cause, DelfiError) else "is it running there?"
                raise Unreachable(f"cannot reach delfid at {self.url}: {detail}") from cause
            time.sleep(pause)
            pause = min(2 * pause, 3)
            self.recover()

    def recover(self) -> None:
        """Called before each new try. Nothing here can start someone else's server."""

    def json(self, method: str, path: str, **options: Any) -> Json:
        answer: Json = self.request(method, path, **options).json()
        return answer
