"""Packages that only some features need."""

import importlib
from typing import Any


def optional(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"this needs {package}: pip install {package}") from error


def is_pandas(value: Any) -> bool:
    """This does not import it. An astropy table has an `iloc` too, but no `isna`."""
    return hasattr(type(value), "iloc") and hasattr(type(value), "isna")
