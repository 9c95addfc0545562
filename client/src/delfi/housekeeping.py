"""The commands that list and delete what a server holds, and that manage its users and tokens."""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from fnmatch import fnmatchcase

from tabulate import tabulate

from delfi.admin import Admin
from delfi.client import Client
from delfi.connection import DelfiError, Json, log

Action = Callable[[Client, argparse.Namespace], None]

STATES = ["queued", "running", "succeeded", "failed", "cancelled"]
UNITS = "KMGT"
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 7 * 86400}


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def read_size(text: str) -> int | None:
    if text == "default":
        return None
    if not (parts := re.fullmatch(r"(\d+(?:\.\d+)?)([KMGT]?)(?:i?B)?", text, re.IGNORECASE)):
        raise argparse.ArgumentTypeError(f'"{text}" is not a size such as 500M or 2T, or "default"')
    power = UNITS.index(parts[2].upper()) + 1 if parts[2] else 0
    return int(float(parts[1]) * 1024**power)


def read_age(text: str) -> timedelta:
    if not (parts := re.fullmatch(r"(\d{1,5}(?:\.\d+)?)([smhdw])", text)):
        raise argparse.ArgumentTypeError(f'"{text}" is not an age such as 12h, 30d or 8w')
    return timedelta(seconds=float(parts[1]) * SECONDS[parts[2]])


def describe_size(size: int | None) -> str:
    """None is the cap of a user who has none."""
    if size is None:
        return "-"
    power = min(max((size.bit_length() - 1) // 10, 1), len(UNITS))
    return f"{size / 1024**power:.1f}{UNITS[power - 1]}"


def print_rows(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    print(tabulate(cells, titles, "plain", disable_numparse=True))


def matches(item: Json, options: argparse.Namespace) -> bool:
    made = datetime.fromisoformat(item["created_at"].replace("Z", "+00:00"))
    return (
        options.owner in (None, item["owner"])
        and fnmatchcase(item["name"], options.name)
        and (not options.older_than or datetime.now(made.tzinfo) - made > options.older_than)
    )


def state_of(job: Json) -> str:
    return "abandoned" if (job["waiting"] or {}).get("abandoned") else str(job["state"])


def jobs(client: Client, options: argparse.Namespace) -> None:
    abandoned = options.state == "abandoned"
    found = [
        job
        for job in Admin(client.connection).all_jobs(
            "running" if abandoned else options.state, options.owner
        )
        if matches(job, options) and (not abandoned or state_of(job) == "abandoned")
    ]
    if options.quiet:
        print(*(f"{job['id']}\n" for job in found), sep="", end="")
        return
    print_rows(
        ["id", "state", "created", "storage", "owner", "name"],
        (
            [
                j["id"],
                state_of(j),
                j["created_at"][:10],
                describe_size(j["storage"]),
                j["owner"],
                j["name"],
            ]
            for j in found
        ),
    )


def datasets(client: Client, options: argparse.Namespace) -> None:
    found = [
        one
        for one in Admin(client.connection).datasets()
        if matches(one, options) and (not options.unused or one["jobs"] == 0)
    ]
    if options.quiet:
        print(*(f"{one['name']}\n" for one in found), sep="", end="")
        return
    print_rows(
        ["name", "shape", "created", "storage", "jobs", "owner"],
        (
            [
                d["name"],
                " x ".join(map(str, d["shape"])),
                d["created_at"][:10],
                describe_size(d["storage"]),
                d["jobs"],
                d["owner"],
            ]
            for d in found
        ),
    )


def delete(client: Client, options: argparse.Namespace) -> None:
    """One that is refused does not keep the others from being deleted."""
    refused = 0
    for name in options.names:
        try:
            if options.datasets:
                Admin(client.connection).delete_dataset(name)
            else:
                client.job(name).delete()
        except DelfiError as error:
            if error.status not in (403, 404, 409):
                raise
            log.error("%s: %s", name, error)
            refused += 1
    if refused:
        raise DelfiError(f"{refused} of {len(options.names)} could not be deleted")


def users(client: Client, _: argparse.Namespace) -> None:
    print_rows(
        ["name", "tokens", "jobs", "datasets", "storage", "cap"],
        (
            [
                u["name"],
                u["tokens"],
                u["jobs"],
                u["datasets"],
                describe_size(u["storage"]),
                describe_size(u["max_storage"]),
            ]
            for u in Admin(client.connection).users()
        ),
    )


def cap(client: Client, options: argparse.Namespace) -> None:
    user = Admin(client.connection).cap(options.user, options.size)
    sizes = map(describe_size, (user["storage"], user["max_storage"]))
    log.info("%s stores %s of %s", user["name"], *sizes)


def remove(client: Client, options: argparse.Namespace) -> None:
    Admin(client.connection).remove_user(options.user)


def token(client: Client, options: argparse.Namespace) -> None:
    if options.role:
        wish = options.role, options.user, options.name, options.reuse
        print(Admin(client.connection).make_token(*wish)["token"])
        return
    for one in Admin(client.connection).tokens():
        print(f"{one['id']:>4}  {one['role']:<6}  {one['user']}  {printable(one['name'])}")


def revoke(client: Client, options: argparse.Namespace) -> None:
    Admin(client.connection).revoke(options.id)


def share(client: Client, options: argparse.Namespace) -> None:
    Admin(client.connection).share(options.name, options.users)


def add_filters(command: argparse.ArgumentParser, printed: str) -> None:
    command.add_argument("--owner", metavar="USER")
    command.add_argument("--name", default="*", metavar="PATTERN", help="such as 'test-*'")
    command.add_argument("--older-than", type=read_age, metavar="AGE", help="such as 12h or 30d")
    command.add_argument("-q", "--quiet", action="store_true", help=f"print only {printed}")


def add_commands(add: Callable[[Action, str], argparse.ArgumentParser]) -> None:
    command = add(jobs, "list all the jobs that match")
    command.add_argument("--state", choices=[*STATES, "abandoned"])
    add_filters(command, "their ids")
    command = add(datasets, "list all the datasets that match")
    command.add_argument("--unused", action="store_true", help="those that no job uses")
    add_filters(command, "their names")
    command = add(delete, "delete jobs with their simulations, or datasets, for good")
    command.add_argument("names", nargs="*", metavar="JOB")
    command.add_argument("--datasets", action="store_true", help="the names are those of datasets")
    command = add(token, "make a token and print it; or, with no role, list them")
    command.add_argument("role", nargs="?", choices=["admin", "member", "worker", "viewer"])
    command.add_argument("user", nargs="?", help="by default, yourself")
    command.add_argument("--name", default="", help="what it is for")
    command.add_argument("--reuse", action="store_true", help="bring a removed user back")
    add(revoke, "revoke a token").add_argument("id")
    command = add(share, "let just these users spend the time of your simulator")
    command.add_argument("name")
    command.add_argument("users", nargs="*", help="'*' for every member; none to stop sharing")
    add(users, "show what each user stores")
    command = add(cap, "limit what a user may store")
    command.add_argument("user")
    command.add_argument("size", type=read_size, help='such as 500M or 2T; or "default"')
    add(remove, "end all of a user's tokens, and keep their jobs").add_argument("user")
