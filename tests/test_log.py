import json

from ledgerwire.log import Log

HOSTILE = 'a b=c"\nSERVICE name=forged \x1b[2J\u2028'


def test_a_value_cannot_forge_a_field_or_a_line():
    lines = []
    Log("gateway", write=lines.append)("seen", plain="tx-1", text=HOSTILE, absent=None)
    start = (
        r'SERVICE name=gateway event=seen plain=tx-1 text="a b=c\"\nSERVICE name=forged \u001b[2J'
    )
    assert lines[0].startswith(start + r'\u2028" at=20')


def test_json_lines():
    lines = []
    Log("gateway", "json", lines.append)("seen", text=HOSTILE, count=2)
    record = json.loads(lines[0])
    assert record == {
        "name": "gateway",
        "event": "seen",
        "text": HOSTILE,
        "count": 2,
        "at": record["at"],
    }
