"""The yardsticks do the work that they claim, and a verdict can go either way."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace
from xml.etree import ElementTree

import psycopg
import pytest

from tests.bench import baseline, floor, plot, rows, scale


def test_the_floor_keeps_whole_books(sqlite_location):
    floor.per_second(sqlite_location, 1500)
    with closing(sqlite3.connect(sqlite_location)) as db:
        assert db.execute("SELECT count(DISTINCT hash) FROM journals").fetchone() == (1500,)
        assert db.execute("SELECT count(*), sum(amount) FROM entries").fetchone() == (3000, 0)
        moved = "SELECT coalesce(sum(amount), 0) FROM entries WHERE account = id"
        opening = db.execute(f"SELECT DISTINCT balance - ({moved}) FROM accounts").fetchall()
        assert opening == [(floor.OPENING_BALANCE,)]


def test_the_baseline_pays_once_and_never_overdraws(postgres_location):
    with psycopg.connect(postgres_location, autocommit=True) as db:
        db.execute(baseline.SCHEMA)
        first, again = (db.execute("SELECT transfer('k', 2, 1, 7)").fetchone() for _ in range(2))
        assert first == again
        with pytest.raises(psycopg.errors.NoDataFound):
            db.execute("SELECT transfer('k', 2, 1, 8)")
        with pytest.raises(psycopg.errors.CheckViolation):
            db.execute("SELECT transfer('other', 2, 1, 1000000000)")
        entries = db.execute("SELECT account, amount, balance_after FROM entries ORDER BY 1")
        assert entries.fetchall() == [(1, 7, 10**9 + 7), (2, -7, 10**9 - 7)]


def offered(**changes):
    """A bench whose saturation is 1000 a second."""
    result = {
        "plan": {"rate": 2000},
        "per_second": 900,
        "offered": 10,
        "succeeded": 10,
        "refused": 5,
        "unsent": 0,
        "latency_ms": {"p50": 2, "p99": 9},
        "refusals": {"overloaded": {"latency_ms": {"p99": 5}}},
    }
    return SimpleNamespace(load=lambda _: {"per_second": 1000}, at=lambda *_: result | changes)


@pytest.mark.parametrize(
    ("group", "changes", "verdicts"),
    [
        (rows.half, {}, [True]),
        (rows.half, {"latency_ms": {"p50": 2, "p99": 51}}, [False]),
        (rows.half, {"succeeded": 9}, [False]),
        (rows.overload, {}, [True, None, True]),
        (rows.overload, {"per_second": 799}, [False, None, True]),
        (rows.overload, {"unsent": 1}, [True, None, False]),
        (rows.overload, {"refusals": {}}, [True, None, False]),
        (rows.overload, {"refusals": {"x": {"latency_ms": {"p99": 5000}}}}, [True, None, False]),
    ],
)
def test_verdicts_at_a_fixed_rate(group, changes, verdicts):
    assert [row.met for row in group(offered(**changes))] == verdicts * len(rows.DOORS)


def test_verdicts_at_scale():
    def sized(rate, read, memory, start):
        each = {"per_second": {"w": rate}, "read_ms": {"r": read}, "peak_mb": {"p": memory}}
        return each | {"transfers": 1, "megabytes": 1, "start_s": start}

    small = sized(100, 1, 50, 0.5)
    assert {row.met for row in scale.compare(small, sized(71, 1.4, 299, 0.9))} == {None, True}
    assert {row.met for row in scale.compare(small, sized(69, 1.6, 301, 1.1))} == {None, False}


def test_the_plot_puts_load_to_the_right_and_latency_upward():
    curve = [(500, {"p50": 0.4, "p99": 10}), (4100, {"p50": 10, "p99": 1000})]
    drawing = ElementTree.fromstring(plot.svg({"TCP": curve}))
    dots = [(int(dot.get("cx")), int(dot.get("cy"))) for dot in drawing.findall("{*}circle")]
    (light, light_p99), (heavy, heavy_p99), (_, light_p50), (_, heavy_p50) = dots
    assert plot.LEFT < light < heavy <= plot.RIGHT
    assert plot.TOP <= heavy_p99 < light_p99 == heavy_p50 < light_p50 <= plot.BOTTOM
