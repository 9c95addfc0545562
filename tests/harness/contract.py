"""Holds responses against api-spec/openapi.yaml."""

import functools
import json
import re
from urllib.parse import urlsplit

import yaml
from jsonschema import Draft202012Validator

from tests.harness.daemon import ROOT

SPECIFICATION = yaml.safe_load((ROOT / "api-spec" / "openapi.yaml").read_text())
METHODS = ("get", "put", "post", "delete")
OPERATIONS = [
    (method.upper(), path)
    for path, item in SPECIFICATION["paths"].items()
    for method in item
    if method in METHODS
]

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


@functools.cache
def validator(schema):
    components = SPECIFICATION["components"]
    return Draft202012Validator(closed(json.loads(schema) | {"components": components}))


def check_response(response):
    path = urlsplit(response.request.url).path.removeprefix("/v1")
    templates = [
        template
        for method, template in OPERATIONS
        if method == response.request.method
        and re.fullmatch(re.sub("{.*?}", "[^/]+", template), path)
    ]
    if templates:
        responses = SPECIFICATION["paths"][templates[0]][response.request.method.lower()][
            "responses"
        ]
        general = response.status_code in GENERAL_STATUSES
        described = responses["default" if general else str(response.status_code)]
    else:
        assert response.status_code in (404, 405, 503)
        described = {"$ref": "Problem"}
    if "$ref" in described:
        described = SPECIFICATION["components"]["responses"][described["$ref"].split("/")[-1]]
    if "content" not in described:
        assert not response.content
        return
    schema = described["content"][response.headers["Content-Type"].split(";")[0]].get("schema")
    if schema:
        validator(json.dumps(schema)).validate(shortened(response.json()))


def shortened(value):
    """Long lists cut to their first items, since validating every number is slow."""
    if isinstance(value, list):
        return [shortened(item) for item in value[:20]]
    if isinstance(value, dict):
        return {key: shortened(item) for key, item in value.items()}
    return value
