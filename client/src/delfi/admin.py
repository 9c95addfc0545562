"""The requests that manage a server's tokens, users and storage."""

import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import quote

from delfi.connection import Connection, Json


@dataclass(frozen=True)
class Admin:
    """The token's role decides which of these the server allows."""

    connection: Connection

    def make_token(
        self, role: str, user: str | None = None, name: str = "", reuse: bool = False
    ) -> Json:
        """Its secret, "token", is never shown again. `reuse` brings a removed user back."""
        wish = {"role": role, "user": user, "name": name, "reuse": reuse or None}
        headers = {"Idempotency-Key": uuid.uuid4().hex}
        return self.connection.json("POST", "/tokens", json=wish, headers=headers)

    def tokens(self) -> list[Json]:
        return list(self.connection.json("GET", "/tokens")["tokens"])

    def revoke(self, identifier: str) -> None:
        self.connection.request("DELETE", f"/tokens/{quote(identifier, safe='')}")

    def users(self) -> list[Json]:
        """What each user stores, and their cap. Only an admin sees the others."""
        return list(self.connection.json("GET", "/users")["users"])

    def cap(self, user: str, storage: int | None) -> Json:
        """Limits the bytes that the user may store. None gives them the server's default."""
        body = {"max_storage": storage}
        return self.connection.json("PUT", f"/users/{quote(user, safe='')}", json=body)

    def remove_user(self, user: str) -> None:
        """Ends all of their tokens. Their jobs and datasets stay."""
        self.connection.request("DELETE", f"/users/{quote(user, safe='')}")

    def datasets(self) -> list[Json]:
        return list(self.connection.json("GET", "/datasets")["datasets"])

    def delete_dataset(self, name: str) -> None:
        self.connection.request("DELETE", f"/datasets/{quote(name, safe='')}")

    def share(self, simulator: str, users: list[str]) -> None:
        """Lets just these users, or "*", spend the time of one's own simulator."""
        body = {"shared_with": users}
        self.connection.request("PUT", f"/simulators/{quote(simulator, safe='')}", json=body)

    def all_jobs(self, state: str | None = None, owner: str | None = None) -> Iterator[Json]:
        """Every job's status, newest first."""
        query = {"state": state, "owner": owner, "limit": 1000}
        while True:
            page = self.connection.json("GET", "/jobs", params=query)
            yield from page["jobs"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]
