"""Generate labelled sets of people, organisations and publications, each with its own kinds of noise."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, islice
from random import Random

from people import people, typo, word, zipf

Row = dict[str, str]
# Each row after its true entity.
Labelled = list[tuple[int, Row]]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def digits(rng: Random, length: int) -> str:
    return str(rng.randrange(10 ** (length - 1), 10**length))


def spoiled(rng: Random, row: Row, typos: float, gaps: float, blank: str = "") -> Row:
    """Return the row with each value mistyped or left out by these chances."""

    def value(text: str) -> str:
        while len(text) > 3 and rng.random() < typos:
            at = rng.randrange(len(text))
            text = text[:at] + digits(rng, 1) + text[at + 1 :] if text[at].isdigit() else typo(rng, text)
        return blank if rng.random() < gaps else text

    return {name: value(text) for name, text in row.items()}


class Places:
    """Addresses in which the zip decides the city, and the city the region."""

    def __init__(self, rng: Random, zips: int) -> None:
        self.rng = rng
        self.street = zipf(rng, 2_000, 10, lambda: word(rng, 2))
        self.zip = zipf(rng, zips, 10, lambda: digits(rng, 5))
        self.cities = [word(rng, 2) for _ in range(100)]

    def new(self) -> Row:
        code, kind = self.zip(), self.rng.choice(("Street", "Road", "Avenue", "Lane"))
        street = f"{self.rng.randrange(1, 200)} {self.street()} {kind}"
        return {"street": street, "zip": code, "city": self.cities[int(code) // 1000], "region": "R" + code[0]}


def residents(rng: Random, household: tuple[int, ...], copies: tuple[int, ...]) -> Iterator[tuple[int, Row]]:
    """People who share homes, move, marry, and write their birthday in three ways."""
    first, last = zipf(rng, 600, 5, lambda: word(rng, 2)), zipf(rng, 5_000, 10, lambda: word(rng, 2))
    places, entities = Places(rng, 400), count()
    while True:
        surname, home = last(), places.new()
        for entity in islice(entities, rng.choice(household)):
            name, sex, phone = first(), rng.choice("fm"), digits(rng, 10)
            year, month, day = rng.randrange(1930, 2010), rng.randrange(1, 13), rng.randrange(1, 29)
            forms = (f"{year}-{month:02}-{day:02}", f"{day}/{month}/{year}", f"{day} {MONTHS[month - 1]} {year}")
            for _ in range(rng.choice(copies)):
                row = {
                    "given": name[: rng.choices((99, 3, 1), (90, 6, 4))[0]],
                    "family": last() if rng.random() < 0.05 else surname,
                    "sex": sex,
                    "born": rng.choices(forms, (6, 3, 1))[0],
                    "phone": rng.choices((phone, f"+1 {phone}", digits(rng, 10), "0000000000"), (55, 15, 20, 10))[0],
                }
                yield entity, spoiled(rng, row | (places.new() if rng.random() < 0.12 else home), 0.06, 0.08, "n/a")


def ancestors(rng: Random) -> Iterator[tuple[int, Row]]:
    """Large groups, common names, many gaps, and a full name that repeats its parts."""
    first, last = zipf(rng, 300, 1, lambda: word(rng, 2)), zipf(rng, 4_000, 8, lambda: word(rng, 2))
    job, places = zipf(rng, 80, 1, lambda: word(rng, 3).lower()), Places(rng, 3_000)
    for entity in count():
        given, family, home, work, sex = first(), last(), places.new(), job(), rng.choice("mmmmf")
        year, day = rng.randrange(1750, 1900), f"{rng.randrange(1, 13):02}-{rng.randrange(1, 29):02}"
        for _ in range(rng.randrange(1, 18)):
            name = spoiled(rng, {"first": first() if rng.random() < 0.15 else given, "last": family}, 0.15, 0.05)
            rest = {"born": f"{year}-{'01-01' if rng.random() < 0.15 else day}", "place": home["city"]}
            rest = spoiled(rng, rest | {"postcode": home["zip"]}, 0.15, 0.22)
            more = spoiled(rng, {"sex": sex, "job": work}, 0, 0.35)
            yield entity, {"full_name": " ".join(name.values()).strip()} | name | rest | more


def companies(rng: Random) -> Iterator[tuple[int, Row]]:
    """Legal forms that come and go, abbreviations, and firms that share a building."""
    stem, trade = zipf(rng, 20_000, 100, lambda: word(rng, 2)), zipf(rng, 40, 2, lambda: word(rng, 3))
    places = Places(rng, 200)
    towers = [places.new() for _ in range(40)]
    for entity in count():
        sector, phone = trade(), digits(rng, 10)
        name = f"{stem()} {stem()} {sector}" if rng.random() < 0.4 else f"{stem()} {sector}"
        home = rng.choice(towers) if rng.random() < 0.2 else places.new()
        for _ in range(rng.choice((1, 1, 1, 2, 2, 3, 4))):
            written = name + rng.choice(("", " Ltd", " Limited", ", Inc.", " & Co"))
            street = (
                home["street"].replace("Street", "St").replace("Road", "Rd") if rng.random() < 0.4 else home["street"]
            )
            row = home | {
                "name": written.upper() if rng.random() < 0.3 else written,
                "street": street + (f", Suite {digits(rng, 2)}" if rng.random() < 0.15 else ""),
                "phone": rng.choice((f"({phone[:3]}) {phone[3:]}", phone, phone, digits(rng, 10), "")),
                "sector": sector if rng.random() < 0.7 else trade(),
            }
            yield entity, spoiled(rng, row, 0.05, 0.06)


def papers(rng: Random, copies: tuple[int, ...]) -> Iterator[tuple[int, Row]]:
    """Teams that publish often on one topic, with titles cut short and names and venues abbreviated."""
    term, name = zipf(rng, 5_000, 3, lambda: word(rng, 2).lower()), zipf(rng, 3_000, 20, lambda: word(rng, 2))
    venue = zipf(rng, 25, 2, lambda: " ".join(word(rng, 3) for _ in range(4)))
    entities = count()
    while True:
        team, topic = [(name(), name()) for _ in range(rng.randrange(1, 5))], [term(), term()]
        for entity in islice(entities, rng.choice((1, 1, 2, 3, 5))):
            words, place = topic + [term() for _ in range(rng.randrange(2, 8))], venue()
            rng.shuffle(words)
            year, page = rng.randrange(1995, 2005), rng.randrange(1, 900)
            for _ in range(rng.choice(copies)):
                style = rng.choice(("{0} {1}", "{2}. {1}", "{1}, {2}."))
                row = {
                    "title": " ".join(each for each in words if rng.random() > 0.06),
                    "authors": ", ".join(style.format(given, family, given[0]) for given, family in team),
                    "venue": rng.choice((place, "Proc. " + place, "".join(part[0] for part in place.split()))),
                }
                rest = {"year": str(year + (rng.random() < 0.05)), "pages": rng.choice((f"pp. {page}-{page + 11}", ""))}
                yield entity, spoiled(rng, row, 0.2, 0.02) | spoiled(rng, rest, 0, 0.15)


def customers(rng: Random) -> Iterator[tuple[int, Row]]:
    """The people of the speed benchmarks."""
    for entity, *values in people(rng):
        yield entity, dict(zip(("name", "email", "zip", "phone", "city"), map(str, values), strict=True))


SETS: dict[str, tuple[int, Callable[[Random], Iterator[tuple[int, Row]]]]] = {
    "customers": (20_000, customers),
    "residents": (10_000, partial(residents, household=(1,), copies=(1, 1, 2, 2, 3, 5))),
    "households": (10_000, partial(residents, household=(1, 1, 2, 2, 3, 4), copies=(1, 1, 2, 2, 3, 5))),
    "few_duplicates": (10_000, partial(residents, household=(1,), copies=(1,) * 49 + (2,))),
    "ancestors": (20_000, ancestors),
    "companies": (5_000, companies),
    "papers": (5_000, partial(papers, copies=(1, 2, 2))),
    "citations": (3_000, partial(papers, copies=(1, 1, 2, 3, 5, 8, 30))),
}


def generate(name: str, seed: int) -> Labelled:
    rows, make = SETS[name]
    return list(islice(make(Random(seed)), rows))
