"""Takes bundles apart and puts them together again, apart from delfid."""

import hashlib
import json
import struct

import numpy as np

OPENING = b"delfid bundle 1\n"
RECORD = struct.pack("<Q", 2)
NESTED = ("plan", "checkpoint")
ODD_NUMBERS = [0, 1, 2, 3, 63, 65, 257, 1000, 2**20, 2**31, 2**32 + 1, 2**63, 2**64 - 1]
ODD_REALS = [0, -1, 1e-300, 1e300, -1e300, 1e9, np.nan, np.inf]
ODD_JSON = [None, True, -1, 0, 1e300, 2**40, "", "x", [], {}, [[]], [1, "a"], {"a": 1}]


def read_record(record):
    """By name: the type's letter, the rows, the columns and the bytes."""
    entries, at = {}, 8
    while at < len(record) - 24:
        length, kind, rows, columns = struct.unpack_from("<IIQQ", record, at)
        start = at + 24 + length
        end = start + rows * columns * {"t": 1, "f": 4}.get(chr(kind), 8)
        entries[record[at + 24 : start].decode()] = chr(kind), rows, columns, record[start:end]
        at = end
    return entries


def write_record(entries):
    pieces = [
        struct.pack("<IIQQ", len(name), ord(kind), rows, columns) + name.encode() + contents
        for name, (kind, rows, columns, contents) in entries.items()
    ]
    return b"".join([RECORD, *pieces, bytes(24)])


def text(contents):
    return "t", len(contents), 1, contents


def unpack(bundle):
    assert bundle.startswith(OPENING)
    return read_record(bundle[len(OPENING) : -64])


def pack(entries):
    body = OPENING + write_record(entries)
    return body + hashlib.sha256(body).hexdigest().encode()


def with_json(bundle, name, change):
    entries = unpack(bundle)
    value = json.loads(entries[name][3])
    change(value)
    return pack(entries | {name: text(json.dumps(value).encode())})


def pick(rng, items):
    return items[rng.integers(len(items))]


def spoil_json(value, rng):
    keys = list(value) if isinstance(value, dict) else range(len(value))
    key = pick(rng, keys)
    if value[key] and isinstance(value[key], dict | list) and rng.random() < 0.8:
        return f"{key}/{spoil_json(value[key], rng)}"
    if rng.random() < 0.25:
        del value[key]
        return f"{key} removed"
    value[key] = pick(rng, ODD_JSON)
    return f"{key} = {value[key]}"


def spoil_record(entries, rng):
    """Changes one entry, so that the record stays well formed. Says which."""
    nested = [name for name in entries if name.endswith(NESTED)]
    counts = [name for name in entries if entries[name][0] == "u"]
    name = pick(
        rng, (nested or counts) if (nested or counts) and rng.random() < 0.55 else list(entries)
    )
    kind, rows, columns, contents = entries[name]
    if rng.random() < 0.15 or not contents:
        group = name.rpartition("/")[0] if rng.random() < 0.4 and "/" in name else name
        for other in [one for one in entries if f"{one}/".startswith(f"{group}/")]:
            del entries[other]
        return f"{group} removed"
    if name in nested:
        inner = read_record(contents)
        story = spoil_record(inner, rng)
        entries[name] = text(write_record(inner))
    elif contents.startswith(b'{"') and contents.endswith(b"}"):
        story = spoil_json(value := json.loads(contents), rng)
        entries[name] = text(json.dumps(value).encode())
    elif rng.random() < 0.15 or (kind == "t" and len(contents) % 8):
        story = f"cut to {(kept := int(rng.integers(rows)))}"
        entries[name] = kind, kept, columns, contents[: len(contents) // rows * kept]
    else:
        values = np.frombuffer(contents, {"u": "<u8", "f": "<f4"}.get(kind, "<f8")).copy()
        place = slice(None) if rng.random() < 0.3 else rng.integers(len(values))
        with np.errstate(over="ignore"):
            values[place] = story = pick(rng, ODD_NUMBERS if kind == "u" else ODD_REALS)
        entries[name] = kind, rows, columns, values.tobytes()
    return f"{name}: {story}"


def spoil(bundle, rng):
    """Another bundle with a sound checksum, and what was done to it."""
    entries = unpack(bundle)
    story = spoil_record(entries, rng)
    return pack(entries), story


def load(daemon, bundle, expect=201, **query):
    return daemon.request("POST", "/bundles", expect, data=bundle, params=query).json()


def save(job, **query):
    return job.daemon.request("GET", f"{job.path}/bundle", 200, params=query).content
