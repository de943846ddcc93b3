"""Seeded damage to good requests. LEDGERWIRE_TEST_FUZZ=100 runs a hundred times as many."""

import os

import orjson

SCALE = int(os.environ.get("LEDGERWIRE_TEST_FUZZ", "1"))

# As JSON text, since several cannot be written from a Python value.
ODD_VALUES = [
    b"null", b"true", b"0", b"-0", b"-1", b"1", b"0.0001", b"1.0", b"1e2", b"1e308", b"1e999",
    b"9223372036854775807", b"9223372036854775808", b"-9223372036854775809", b"1" + b"0" * 400,
    b'""', b'" "', b'"1"', rb'"\u0000"', rb'"\ud800"', rb'"\r\n"', rb'"\uffff"', b'"\';--%s?"',
    b'"%b"' % (b"x" * 256), b'"ops_float"', b'"in_transit"', b'"external"',
    b"[]", b"{}", b"[null]", b'{"":{}}', b"[" * 300 + b"]" * 300, b"[" * 2000 + b"]" * 2000,
]  # fmt: skip
ODD_BYTES = [
    b"", b"\0", b"\xff", b"\xc3", b"\xe2\x80\xa8", b"\r", b"\n", b"\r\n", b" ", b"\t", b'"', b"\\",
    b"%", b"%00", b"%ff", b"%0d%0a", b"/", b"/../", b"?", b"&", b"=", b";", b":", b",", b"[", b"{",
    b"-", b"0", b"9" * 20, b"9" * 5000,
]  # fmt: skip


def with_odd_value(random, message):
    """The message as JSON, with one of its values, at any depth, replaced or left out."""

    def marked(fields):
        name = random.choice(list(fields))
        if isinstance(fields[name], dict) and fields[name] and random.random() < 0.8:
            return fields | {name: marked(fields[name])}
        if random.random() < 0.1:
            return {other: value for other, value in fields.items() if other != name}
        return fields | {name: "<odd>"}

    return orjson.dumps(marked(message)).replace(b'"<odd>"', random.choice(ODD_VALUES))


def with_odd_bytes(random, data):
    for _ in range(random.randint(1, 2)):
        place = random.randint(0, len(data))
        data = data[:place] + random.choice(ODD_BYTES) + data[place + random.choice([0, 0, 1, 5]) :]
    return data
