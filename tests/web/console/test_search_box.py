"""The console's search: any case and script, on both databases, and honest about its limits."""

# ruff: noqa: RUF001

from random import Random

import apsw

from ledgerwire.features.search import sifting, spellings
from ledgerwire.features.search.spellings import Index, plain
from tests.support.console import signed_in
from tests.support.http import open_api

SPELLINGS = {
    "Straße 5": ["STRASSE", "strasse 5", "STRAẞE"],
    "Οδός Αθηνάς": ["ΟΔΟΣ ΑΘΗΝΑΣ", "οδός"],
    "Счёт-Жук": ["СЧЁТ-ЖУК", "счет-ж"],
    "Işık İzmir": ["IŞIK İZMİR", "ışık izmir", "isik"],
    "Cafe\u0301 Ǆ": ["CAF\u00c9 dž"],
    "ＡＢＣ１２ﬁx": ["abc12FIX"],
    '100% "x"_\\y': ['100% "X"_\\Y'],
    "Łódź Søby": ["LODZ SOBY", "łódź søby"],
    "O’Hara–Cœur": ["o'hara-coeur"],
    "D'Arcy": ["D’ARCY"],
    "مُحَمَّد": ["مُحَمَّد"],
    "Long" + "-Name" * 20: ["LONG" + "-NAME" * 20],
}  # fmt: skip


def found(page, *kinds):
    """The ids that the results link to, in order."""
    links = [a["href"].split("/") for a in page.all("a")]
    return [parts[3] for parts in links if len(parts) == 4 and parts[2] in kinds]


async def listed(browser, path, text, **more):
    return found(await browser.open(f"/{path}", text=text, **more), path)


async def test_old_records_are_found_in_any_spelling(location, autojump_clock, monkeypatch):
    async with open_api(location) as api:
        payer, payee, made = await api.account(100), await api.account(), {}
        for text in SPELLINGS:
            ways = {"name": text}, {"external_id": text}, {"metadata": {"note": text}}
            accounts = [await api.account(**way) for way in ways]
            ways = {"reference": text}, {"metadata": {"a": 1, "note": text}}
            journals = [(await api.transfer(payer, payee, 1, **way)).data["id"] for way in ways]
            made[text] = accounts[::-1], journals[::-1]
        await api.account(1)
        auditor = await signed_in(api, "auditor")
        cases = [(text, typed) for text, spelt in SPELLINGS.items() for typed in spelt]
        # With one, only the indexes can find them.
        for sifted in (1000, 1):
            monkeypatch.setattr(sifting, "MAX_SIFTED", sifted)
            for text, typed in cases:
                page = await auditor.open("/search", q=typed)
                accounts = [each for each in found(page, "accounts") if each not in (payer, payee)]
                assert (accounts, found(page, "journals")) == made[text], typed
                assert ("cut short" in page.text) == (sifted == 1)


async def test_one_box_finds_each_kind_of_thing(api, autojump_clock):
    await api.post("businesses", id="zoe", name="Größe & Söhne")
    payer, payee = await api.account(900), await api.account(business="zoe", external_id="u/7")
    deep = {"order": {"lines": [{"sku": "Größe-XL"}]}}
    first = (await api.transfer(payer, payee, 1, reference="inv-1", metadata=deep)).data["id"]
    number = (await api.get(f"journals/{first}")).data["seq"]
    second = (await api.transfer(payer, payee, 1, reference=f"inv-1-{number}")).data["id"]
    await api.hold(payer, payee, 250, reference="Deposit-Ä")
    auditor = await signed_in(api, "auditor")
    assert "What are you looking for?" in (await auditor.open("/search")).text

    page = await auditor.open("/search", q="GRÖSSE")
    assert (page.rows[0][0], found(page, "journals")) == ("Größe & Söhne zoe", [first])
    for typed in ("INV-1", str(number)):  # the whole match leads, although it is the older
        journals = found(await auditor.open("/search", q=typed), "journals")
        assert (journals[0], second in journals) == (first, True)
    for typed in (f"#{number}", first.upper(), first[-8:], "e-xl"):
        assert found(await auditor.open("/search", q=typed), "journals") == [first]
    for typed in ("@ZOE:u/7", "@zoe:U/7", "ZOE", payee.upper()):
        assert await listed(auditor, "accounts", typed) == [payee]
    assert await listed(auditor, "accounts", "@zoe:U/") == []
    for name, typed in ("أَحْمَد", "احمد"), ("שָׁלוֹם", "שלום"):
        marked = await api.account(name=name)
        assert await listed(auditor, "accounts", typed) == [marked]
    (hold,) = (await auditor.open("/search", q="deposit-ä")).rows
    assert (hold[:2], hold[4]) == (["Deposit-Ä", "Open"], "2.50 NGN")
    for typed in ("sku", "\U0010ffff", "' OR 1=1 --"):  # a key of metadata is not a value
        assert "Nothing was found" in (await auditor.open("/search", q=typed)).text
    assert (await auditor.open("/search", q="\u0301")).status == 400


async def test_a_search_that_is_cut_short_says_so_and_goes_on(api, autojump_clock, monkeypatch):
    payer, payee, made = await api.account(100), await api.account(), []
    for each in range(7):
        made.insert(0, (await api.transfer(payer, payee, 1, reference=f"a-mid-{each}")).data["id"])
    auditor = await signed_in(api, "auditor")
    for limits in ({"MAX_SIFTED": 3}, {"MAX_ROWS": 3, "ROWS_AT_ONCE": 3}):
        with monkeypatch.context() as patch:
            for name, value in limits.items():
                patch.setattr(sifting, name, value)
            page, seen = await auditor.open("/journals", text="MID"), []
            file = await auditor.open("/journals", text="MID", format="csv")
            assert "journals-incomplete.csv" in file.headers["content-disposition"]
            assert found(page, "journals") == made[:3]
            while "cut short" in page.text:
                seen += found(page, "journals")
                onward = next(a["href"] for a in page.all("a") if "before=" in a["href"][-12:])
                page = await auditor.open(onward)
            assert seen + found(page, "journals") == made

    monkeypatch.setattr(sifting, "MAX_SIFTED", 1)
    assert "may match too" not in (await auditor.open("/journals", text="A-M")).text
    monkeypatch.setattr(spellings, "MAX_STEPS", 1)
    assert "Older journals may match too" in (await auditor.open("/journals", text="A-M")).text


class Entries:
    def __init__(self, entries):
        self._db, self.steps = apsw.Connection(":memory:"), 0
        self._db.execute("CREATE TABLE t (entry text PRIMARY KEY)")
        self._db.executemany("INSERT INTO t VALUES (?)", [(each,) for each in entries])

    def value(self, sql, *given):
        self.steps += 1
        return (self._db.execute(sql, given).fetchone() or [None])[0]


def test_the_walk_finds_just_what_reading_every_entry_would():
    random, alphabet = Random(1), "sSßẞiIİıσςΣάΑжЖ한하ﬁfłl’'æa\u064e\u0301\u0345 7\U0010ffff"

    def word(most):
        return "".join(random.choices(alphabet, k=random.randint(1, most)))

    entries = {word(5) for _ in range(2000)}
    db, folded = Entries(entries), {each: plain(each) for each in entries}
    for letters in filter(None, (plain(word(3)) for _ in range(150))):
        beginnings = tuple(Index(db, "t", "entry").beginnings("", letters))
        walked = {each for each in entries if each.startswith(beginnings)}
        assert walked == {each for each in entries if folded[each].startswith(letters)}, letters


def test_the_walk_is_short_in_a_long_index():
    db = Entries(f"Order-{number}" for number in range(20_000))
    assert list(Index(db, "t", "entry").beginnings("", "order-17017")) == ["Order-17017"]
    assert db.steps < 20
