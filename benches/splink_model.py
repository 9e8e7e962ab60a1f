"""Print each id with its cluster under an ordinary unsupervised Splink model, set up alike for any CSV files.

It compares each column at the usual levels, blocks on each selective column, estimates u at random and m by
expectation-maximisation, and clusters at a probability of 0.9. Two files are linked, and one is deduplicated.
"""

import csv
import sys
from contextlib import suppress
from itertools import combinations
from typing import Any

import duckdb
import splink.comparison_library as compare
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

# A column serves for blocking if its equal values give at most this many pairs for each row.
MOST_PAIRS_PER_ROW = 50


def main() -> None:
    db = duckdb.connect()
    tables = [f"side{side}" for side in range(len(sys.argv) - 1)]
    for table, path in zip(tables, sys.argv[1:], strict=True):
        rows = db.read_csv(path, header=True, all_varchar=True, na_values=["", "n/a", "0000000000"])
        rows.select("lower(trim(COLUMNS(*)))").create("raw")
        db.execute(f"CREATE TABLE {table} AS SELECT * FROM raw t({', '.join(rows.columns)}); DROP TABLE raw")
    db.execute(f"CREATE VIEW everything AS {' UNION ALL '.join(f'FROM {table}' for table in tables)}")

    def one(sql: str) -> float:
        return float(db.execute(sql).fetchall()[0][0] or 0)

    def pairs(*names: str) -> float:
        present = " AND ".join(f"{name} IS NOT NULL" for name in names)
        sizes = f"SELECT count(*) AS n FROM everything WHERE {present} GROUP BY {', '.join(names)}"
        return one(f"SELECT sum(n * (n - 1) / 2) FROM ({sizes})")

    def comparison(name: str) -> Any:
        if one(f"SELECT count(DISTINCT {name}) FROM everything") <= 12:
            return compare.ExactMatch(name)
        if one(f"SELECT avg(length(regexp_replace({name}, '\\D', '', 'g')) / length({name})) FROM everything") > 0.5:
            return compare.DamerauLevenshteinAtThresholds(name, [1, 2])
        return compare.JaroWinklerAtThresholds(name, [0.92, 0.8]).configure(term_frequency_adjustments=True)

    columns, size = db.table("side0").columns[1:], one("SELECT count(*) FROM everything")
    filled = [name for name in columns if one(f"SELECT count({name}) FROM everything") > size / 2]
    filled.sort(key=pairs)
    blocks = [name for name in filled if pairs(name) <= MOST_PAIRS_PER_ROW * size]
    common = [name for name in filled if name not in blocks]
    twos = [two for two in combinations(common, 2) if pairs(*two) <= MOST_PAIRS_PER_ROW * size]
    settings = SettingsCreator(
        link_type="dedupe_only" if len(tables) == 1 else "link_only",
        unique_id_column_name="id",
        comparisons=[comparison(name) for name in columns],
        blocking_rules_to_generate_predictions=[*map(block_on, blocks), *(block_on(*two) for two in twos)],
    )
    api = DuckDBAPI(db)
    linker = Linker([api.register(table) for table in tables], settings, log_level=None)
    strict = [block_on(*two) for two in combinations(filled[:3], 2)]
    linker.training.estimate_probability_two_random_records_match(strict, recall=0.7)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=1)
    for name in [name for name in filled if pairs(name) >= 20][:2]:
        with suppress(ValueError):  # Splink gives up on a round in which a share falls to zero.
            linker.training.estimate_parameters_using_expectation_maximisation(block_on(name))
    predictions = linker.inference.predict(threshold_match_probability=0.5)
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(predictions, 0.9).physical_name
    csv.writer(sys.stdout).writerows(db.execute(f"SELECT id, cluster_id FROM {clusters}").fetchall())


if __name__ == "__main__":
    main()
