"""Holds responses against api-spec/openapi.yaml."""

import functools
import re
from urllib.parse import urlsplit

import yaml
from jsonschema_rs import Draft202012Validator

from tests.harness.daemon import ROOT

SPECIFICATION = yaml.load((ROOT / "api-spec" / "openapi.yaml").read_text(), yaml.CSafeLoader)
METHODS = ("get", "put", "post", "delete")
OPERATIONS = [
    (method.upper(), path)
    for path, item in SPECIFICATION["paths"].items()
    for method in item
    if method in METHODS
]
PATTERNS = [re.compile(f"{method} {re.sub('{.*?}', '[^/]+', path)}") for method, path in OPERATIONS]

# These may come from any route, so the specification leaves them to `default`.
GENERAL_STATUSES = {401, 403, 413, 500, 503, 507}


def closed(schema):
    """A copy that refuses the members that it does not describe, so that none goes undocumented."""
    if isinstance(schema, list):
        return [closed(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    copy = {key: closed(value) for key, value in schema.items()}
    if copy.get("type") == "object" and "properties" in copy:
        copy.setdefault("additionalProperties", False)
    return copy


def description(operation, status):
    """What the specification says of this status. The operation is None if it has no such route."""
    if operation:
        method, path = operation
        responses = SPECIFICATION["paths"][path][method.lower()]["responses"]
        described = responses["default" if status in GENERAL_STATUSES else str(status)]
    else:
        assert status in (404, 405, 503)
        described = {"$ref": "Problem"}
    if "$ref" in described:
        return SPECIFICATION["components"]["responses"][described["$ref"].split("/")[-1]]
    return described


@functools.cache
def validator(operation, status, media_type):
    schema = description(operation, status)["content"][media_type].get("schema")
    components = {"schemas": SPECIFICATION["components"]["schemas"]}
    return schema and Draft202012Validator(closed(schema | {"components": components}))


def check_response(response):
    asked = f"{response.request.method} {urlsplit(response.request.url).path.removeprefix('/v1')}"
    pairs = zip(OPERATIONS, PATTERNS, strict=True)
    operation = next((operation for operation, pattern in pairs if pattern.fullmatch(asked)), None)
    if "content" not in description(operation, response.status_code):
        assert not response.content
        return
    media_type = response.headers["Content-Type"].split(";")[0]
    if found := validator(operation, response.status_code, media_type):
        found.validate(response.json())
