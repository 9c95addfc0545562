"""Example jobs, reference values, and the public data that the project does not ship."""

import copy
import json
import os

from tests.harness.daemon import ROOT

PUBLIC = ROOT / os.environ.get("DELFID_TEST_DATA", "../shared/data")
REFERENCE = ROOT / "tests" / "data"


def merged(definition, **changes):
    """A copy with the changes applied as a JSON merge patch."""
    result = copy.deepcopy(definition)
    for key, value in changes.items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict) and isinstance(result.get(key), dict):
            result[key] = merged(result[key], **value)
        else:
            result[key] = copy.deepcopy(value)
    return result


def example(name, /, **changes):
    return merged(json.loads((ROOT / "examples" / f"{name}.json").read_text()), **changes)
