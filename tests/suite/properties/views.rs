//! Views over cleaned columns against SQLite on the cleaned data. Most have parts that resolq cannot follow.

use resolq::{AnswerKind, Closure, ErrorKind};

use crate::support::{Case, Random, assert_reached, database, seeds, select, set_of};

const DIRTY: &str = "CREATE TABLE w0 (id, a, b, c);
    INSERT INTO w0 VALUES (1, 1, 9, 1), (2, 1, 3, 2), (3, 1, 3, 1), (4, 2, 5, 2), (5, 3, 4, 1);";
const CLEANING: &str = "UPDATE w0 SET b = 3 WHERE id = 1;";

fn value(random: &mut Random, is_grouped: bool) -> String {
    let [one, other] = [(); 2].map(|()| random.pick(&["id", "id", "a", "b", "c"]));
    match (is_grouped, random.below(6)) {
        (true, 0) => format!("{}({one})", random.pick(&["min", "max"])),
        (true, 1 | 2) => format!("{}({one})", random.pick(&["total", "sum", "count"])),
        (true, 3) => "count(*)".to_owned(),
        (false, 0) => format!("rank() OVER (ORDER BY {one})"),
        (false, 1) => format!("{one} * {other}"),
        (false, 2) => format!("({one} << 1)"),
        _ => one.to_owned(),
    }
}

/// A view with the columns of the one below it.
fn view(random: &mut Random, level: usize) -> String {
    let is_grouped = random.one_in(3);
    let outputs = ["x", "y", "z", "u"].map(|alias| format!("{} AS {alias}", value(random, is_grouped))).join(", ");
    let clauses = match is_grouped {
        true => ["GROUP BY c", "GROUP BY a", "GROUP BY b", "GROUP BY c HAVING id < 3", "GROUP BY c HAVING y > 3", ""],
        false => ["", "", "WHERE b > 3", "WHERE id > 1", "ORDER BY 2 DESC, 1 LIMIT 2", "ORDER BY z DESC, id LIMIT 2"],
    };
    let (distinct, clause) = (if random.one_in(8) { "DISTINCT" } else { "" }, random.pick(&clauses));
    format!("CREATE VIEW w{level} (id, a, b, c) AS SELECT {distinct} {outputs} FROM w{} {clause};", level - 1)
}

#[test]
fn a_view_is_read_as_on_the_cleaned_data_or_refused() {
    let (mut compared, mut refused) = (0, 0);
    for mut random in seeds(400) {
        let script = format!("{DIRTY}\n{}\n{}", view(&mut random, 1), view(&mut random, 2));
        let (case, clean) = (Case::new("rule on w0: a -> b", &script), database(&format!("{script} {CLEANING}")));
        let output = random.pick(&["id", "a", "b", "c", "1"]);
        let query = format!("SELECT {output} FROM w{}", 1 + random.below(2));
        match case.run(&query, AnswerKind::Certain, Closure::Native) {
            Err(error) if error.kind() == ErrorKind::Inexact => refused += 1,
            answers => {
                assert_eq!(set_of(&answers.unwrap()), select(&clean, &query), "{query}\n{script}");
                compared += 1;
            }
        }
    }
    assert_reached!(compared * 2 > refused && refused > 0, "{compared} compared, {refused} refused");
}
