"""The parts of a definition, and errors that point to one."""

from collections.abc import Callable
from typing import Any

from delfi.connection import DelfiError, Json
from delfi.errors import DataError


def at(pointer: str, read: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return read(*arguments)
    except DataError as error:
        raise DelfiError(f"{pointer}: {error}", 422, {pointer: str(error)}) from None


def section_of(body: Json, name: str) -> Json:
    return body[name] if isinstance(body.get(name), dict) else {}
