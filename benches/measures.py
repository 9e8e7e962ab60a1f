"""Time Jaro-Winkler on names, and every text measure on long titles, each beside `levenshtein(2)` on the same rows."""

import csv
from pathlib import Path
from random import Random

import harness
import people
import workloads
from harness import Command, scratch

BASE = "levenshtein(2)"
MEASURES = {
    "names": ["jaro_winkler(0.95)", "jaro_winkler(0.9)"],
    "titles": ["trigram(0.8)", "jaccard(0.8)", "levenshtein_ratio(0.9)", "levenshtein_ratio(0.8)", "damerau(20)"],
}
NAMES_PER_TITLE = 100
TITLE_LENGTH = 1_000


def titles(rows: int) -> Path:
    """People whose names are texts of a thousand characters. One in five is an earlier one with up to ten typos."""

    def make(path: Path) -> None:
        chance, texts = Random(1), list[str]()
        word = people.zipf(chance, 20_000, 2, lambda: people.word(chance, chance.choice((1, 2, 2, 3))).lower())
        for _ in range(rows):
            is_copy = texts and chance.random() < 0.2
            text = chance.choice(texts) if is_copy else " ".join(word() for _ in range(TITLE_LENGTH))[:TITLE_LENGTH]
            for _ in range(chance.randint(1, 10)):
                text = people.typo(chance, text)
            texts.append(text)
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([("id", "name", "phone"), *((at, text, at % 7) for at, text in enumerate(texts))])

    return workloads.cached(f"titles-{rows}.csv", make)


def run(measure: str, data: Path) -> Command:
    rules = workloads.rule_file(f"measure-{measure}", f"rule on people: name ~{measure} -> phone")
    return workloads.run_query(rules, data, scratch("answer.csv"))


def main() -> None:
    args = workloads.argument_parser(__doc__, names=MEASURES).parse_args()
    harness.print_header("Rows", "Measure", "Cost", f"`{BASE}`", "Ratio")
    for name in args.workload:
        rows = args.rows if name == "names" else max(args.rows // NAMES_PER_TITLE, 1)
        data = workloads.people_csv(rows) if name == "names" else titles(rows)
        costs = harness.alternate({measure: run(measure, data) for measure in [BASE, *MEASURES[name]]}, args.repeats)
        base = costs.pop(BASE)
        for measure, cost in costs.items():
            harness.print_row(f"{rows:,} {name}", f"`{measure}`", cost, base, f"{cost.seconds / base.seconds:.1f}")


if __name__ == "__main__":
    main()
