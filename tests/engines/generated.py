"""Seeded random cases, whose answers come from `resolq run`."""

import random
from collections.abc import Callable, Iterator

from cases import Case

GROUPS = "SELECT id, min(v) FROM t GROUP BY id"
LETTERS = "aaabbcA12   -éÉİıΣςß𐐀𐐨😀語\u0301\u00a0\t"


def literal(value: object) -> str:
    return "NULL" if value is None else "'" + str(value).replace("'", "''") + "'"


def table(name: str, kind: str, rows: list[tuple[int, object]], first: int = 0) -> str:
    """Each row's `v` is its own, so that the range of `v` names the row's group."""
    values = (f"({number}, {block}, {literal(x)}, {number})" for number, (block, x) in enumerate(rows, first))
    create = f"CREATE TABLE {name} (id INTEGER, block INTEGER, x {kind}, v INTEGER);"
    return f"{create} INSERT INTO {name} VALUES {', '.join(values)};"


def texts(rng: random.Random) -> list[object]:
    """A text and two of its misspellings."""
    base = rng.choices(rng.choice([LETTERS, "abAB1 "]), k=rng.choice([1, 2, 3, 5, 8, 8, 13, 20, 55]))

    def misspelled() -> str:
        text = list(base)
        for _ in range(rng.choice([0, 1, 1, 2, 3, len(base) // 5])):
            at = rng.randrange(len(text) + 1)
            pair = text[at : at + 2]
            text[at : at + 2] = rng.choice(
                [pair[1:], pair[::-1], [rng.choice(LETTERS), *pair], [c.swapcase() for c in pair]]
            )
        return "".join(text)

    return ["".join(base), misspelled(), rng.choice([misspelled(), misspelled(), None])]


def common_texts(rng: random.Random) -> list[object]:
    """Without the characters beyond U+FFFF, on which `unaccent` stops."""
    return [text for text in texts(rng) if max(str(text), default="") <= "\uffff"]


def other_scripts(rng: random.Random) -> list[object]:
    """Three spellings of a few things, some of which are blank."""
    alike = [["ß", "SS", "ẞ"], ["ø", "O", "o\u0301"], ["ς", "Σ"], ["۹", "9", "\uff19"], ["٣", "3"], ["ﬁ", "FI"], ["a", "A"]]
    alike += [["\u200b", "\u00ad", "\ufeff", ""], ["\u3000", "\u2003", " "], ["\x0c", "\x85", "\u2028"], ["ｶﾞ", "ガ"]]
    things = rng.choices(alike, k=rng.choice([1, 1, 2, 4]))
    return ["".join(map(rng.choice, things)) for _ in range(3)]


def numbers(rng: random.Random) -> list[object]:
    base = rng.randrange(-30, 30) * rng.choice([1, 1, 1000])
    return [(base + rng.randrange(-4, 5)) / 10 for _ in range(2)]


def numerals(rng: random.Random) -> list[object]:
    spellings = ["{}", " {}\t", "{:+.3f}", "{:.6e}", "{}0", "{} kg"]
    return [rng.choice(spellings).format(number) for number in numbers(rng)]


def integers(rng: random.Random) -> list[object]:
    base = rng.choice([0, 2**53, 2**63 - 9, 9 - 2**63])
    return [base + rng.randrange(-8, 9) for _ in range(2)]


def dates(rng: random.Random) -> list[object]:
    year = rng.choice([1969, 2023, 2024])
    return [f"{year}-{rng.choice(['02-25', '02-27', '02-28', '03-01', '03-02', '03-03'])}" for _ in range(2)]


Values = Callable[[random.Random], list[object]]
# Each similarity with its column's type, its values, and whether Spark runs it by default.
SIMILARITIES: list[tuple[str, str, Values, bool]] = [
    ("lower", "TEXT", texts, False),
    ("prefix(2) | trim", "TEXT", texts, False),
    ("digits", "TEXT", texts, False),
    ("lower | alnum", "TEXT", texts, False),
    ("trim | lower | fingerprint", "TEXT", texts, True),
    ("unaccent | lower", "TEXT", common_texts, False),
    ("fold", "TEXT", other_scripts, False),
    ("equal", "TEXT", other_scripts, True),
    ("digits | suffix(2)", "TEXT", other_scripts, True),
    ("replace('a', ' É') | replace('ß', '') | lower | suffix(3) | levenshtein(1)", "TEXT", other_scripts, False),
    ("levenshtein(0)", "TEXT", texts, False),
    ("levenshtein(1)", "TEXT", texts, False),
    ("levenshtein(2)", "TEXT", texts, True),
    ("digits | levenshtein(1)", "TEXT", texts, False),
    ("levenshtein(11)", "TEXT", texts, False),
    ("levenshtein(1)", "BIGINT", integers, False),
    ("damerau(1)", "TEXT", texts, False),
    ("damerau(2)", "TEXT", texts, False),
    ("levenshtein_ratio(0.8)", "TEXT", texts, True),
    ("lower | levenshtein_ratio(0.5)", "TEXT", texts, False),
    ("jaccard(0.5)", "TEXT", texts, True),
    ("alnum | trigram(0.4)", "TEXT", texts, True),
    ("within(0.3)", "TEXT", numerals, True),
    ("within(0)", "TEXT", numerals, False),
    ("within(0.1)", "DOUBLE", numbers, False),
    ("within(0.2)", "NUMERIC(10,2)", numbers, False),
    ("within(2.5)", "BIGINT", integers, False),
    ("days(2)", "DATE", dates, False),
]
# The dialects that must refuse a similarity.
LACKING = {"damerau": ["postgres", "spark"], "unaccent": ["spark"], "fold": ["spark"]}


def similarities() -> Iterator[Case]:
    for similarity, kind, values, spark in SIMILARITIES:
        name = f"{similarity} on {kind} {values.__name__}"
        rng = random.Random(name)
        rows = [(block, value) for block in range(200) for value in values(rng)]
        refused = {dialect: word for word, dialects in LACKING.items() if word in similarity for dialect in dialects}
        alone = table("t", kind, rows)
        apart = table("t", kind, rows[::2]) + table("u", kind, rows[1::2], len(rows))
        for shape, data, rule in [
            ("in blocks", alone, f"rule on t: x ~{similarity}, block -> v"),
            ("unblocked", alone, f"rule on t: x ~{similarity} -> v"),
            ("across tables", apart, f"rule: t[x] ~{similarity} u[x], t[block] = u[block] -> t[v] <=> u[v]"),
        ]:
            yield Case(f"{name}, {shape}", data, rule, [GROUPS], refused=refused, spark=spark and shape == "in blocks")


def every_capital() -> Case:
    """Each character beside its neighbours in case, by Python's Unicode and by plain arithmetic."""
    spans = [range(0x80, 0x2D30), range(0xA640, 0xAC00), range(0xFF00, 0xFF60), range(0x10400, 0x10E00)]
    spans += [range(0x11880, 0x11900), range(0x16E40, 0x16EE0), range(0x1E900, 0x1E950)]
    pairs = [
        (chr(code), partner)
        for span in spans
        for code in span
        for partner in {chr(code).lower()[0], chr(code + 1), chr(code + 27), chr(code + 32)} - {chr(code)}
        if chr(code) != chr(code).lower() or not chr(code).isprintable()
    ]
    rows: list[tuple[int, object]] = [(block, x) for block, pair in enumerate(sorted(pairs)) for x in pair]
    return Case("every capital", table("t", "TEXT", rows), "rule on t: x ~lower, block -> v", [GROUPS])


def scores() -> Iterator[Case]:
    """Each kind of measure proposes candidates for a score, over values that can be missing."""
    rng = random.Random("scores")
    rows = [(rng.randrange(40), value) for _ in range(50) for value in texts(rng)]
    for number, body in enumerate([
        "score(0.1 x ~levenshtein(2), 0.7 block, 0.8 x ~lower, -0.3 not maybe x ~trigram(0.2)) >= 0.8",
        "at least 2 of (x ~jaccard(0.5), x ~levenshtein(1), block ~within(2), x ~levenshtein_ratio(0.6))",
        "block, score(900000 maybe x ~levenshtein(3), 0.000000001 not x) >= 900000.000000001",
    ]):  # fmt: skip
        rules = f"entity thing on t(id): {body}"
        yield Case(f"score {number}", table("t", "TEXT", rows), rules, ["SELECT id, thing_id FROM t"], spark=not number)


def chains() -> Iterator[Case]:
    """Longer than Spark's limit on recursion, and too long for any fixed number of rounds."""
    for order in ("sorted", "shuffled"):
        links = list(range(300))
        if order == "shuffled":
            random.Random(order).shuffle(links)
        data = table("t", "INTEGER", [(link // 2, (link + 1) // 2 + (link > 199)) for link in links])
        rules = "rule on t: block -> v\nrule on t: x -> v"
        yield Case(f"a {order} chain", data, rules, [GROUPS], spark=order == "shuffled")


def people(rng: random.Random, name: str, first: int) -> str:
    """Few values, so that most rows match some other and many votes are tied."""

    def value(prefix: str, count: int) -> str:
        return literal(rng.choices([f"{prefix}{rng.randrange(count)}", None, "", "?"], [12, 1, 1, 1])[0])

    def row(number: int) -> str:
        texts = ", ".join(value(*kind) for kind in [("e", 25), ("name", 40), ("z", 8), ("c", 3), ("s", 2)])
        return f"({number}, {texts}, {rng.choice(['NULL', 0.1, 0.2, 0.3, -0.1, 1.5])}, {rng.randrange(4)})"

    columns = "id INTEGER, email TEXT, name TEXT, zip TEXT, city TEXT, state TEXT, trust DOUBLE, seen INTEGER"
    numbers = rng.sample(range(first, first + 60), 60)
    return f"CREATE TABLE {name} ({columns}); INSERT INTO {name} VALUES {', '.join(map(row, numbers))};"


def entities() -> Iterator[Case]:
    rng = random.Random("entities")
    data = people(rng, "t", 70) + people(rng, "u", 0)
    alternatives = "email, maybe zip, not seen or name ~levenshtein(1), zip, not maybe state"
    whole = ["SELECT * FROM person", "SELECT id, person_id, city FROM t"]
    counts = ["SELECT city, count(*), sum(records) FROM person GROUP BY city"]
    view = "view v = (SELECT id, upper(email) || state AS email, city FROM t WHERE seen > 0)"
    for name, rules, queries, spark in [
        ("on one table", f"entity person on t(id): {alternatives} -> city, zip", whole + counts, False),
        ("on two tables", f"entity person on u(id), t(id): {alternatives} -> city", whole + counts, False),
        ("across", "entity person across t(id), u(id): email, zip -> city vote on t: city by from(u, t)", whole, False),
        ("weighted", "entity person on t(id): email -> city vote on t: city by sum(trust), max(seen)", whole, True),
        ("unanimous", "entity person on t(id): email -> city vote on t: city by any", whole, False),
        ("shortest", "entity person on t(id): email -> city vote on t: city by min(length(name)), count", whole, False),
        ("over a view", f"{view} entity person on v(id): email -> city", whole[:1], True),
    ]:
        yield Case(f"an entity {name}", data, f'missing "?"\n{rules}', queries, spark=spark)


def stages() -> Iterator[Case]:
    rng = random.Random("stages")
    data = people(rng, "t", 70) + people(rng, "u", 0)
    chain = "rule on t: email -> zip rule on t: zip -> city"
    for name, rules, column in [
        ("of two", chain, "city"),
        ("of three", f"{chain} rule on t: city, seen -> state", "state"),
        ("with criteria", f"{chain} vote on t: city by sum(trust)", "city"),
        ("after an entity", "entity person on t(id): name -> zip, city rule on t: zip ~lower, seen -> city", "city"),
        ("across tables", "rule on t: email -> zip rule: t[zip, seen] = u[zip, seen] -> t[city] <=> u[city]", "city"),
    ]:
        query, text = f"SELECT id, {column} FROM t", f'cleaning voted missing "?"\n{rules}'
        yield Case(f"stages {name}", data, text, [query], compiles=False, spark=name == "of two")


def generated() -> list[Case]:
    return [*similarities(), every_capital(), *chains(), *entities(), *scores(), *stages()]
