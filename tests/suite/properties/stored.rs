//! A stored closure that is kept up to date through random writes, against computing afresh.

use crate::oracle::{COLUMNS, TABLES, worlds};
use crate::support::{Lines, Random, assert_reached, seeds, select};

fn write(random: &mut Random) -> String {
    let (table, width) = random.pick(&TABLES);
    let row = format!("rowid = {}", 1 + random.below(12));
    let value =
        |random: &mut Random| if random.one_in(8) { "NULL".to_owned() } else { (1 + random.below(7)).to_string() };
    match random.below(4) {
        0 => format!("DELETE FROM {table} WHERE {row};"),
        1 => format!(
            "INSERT INTO {table} VALUES ({});",
            (0..width).map(|_| value(random)).collect::<Vec<_>>().join(", ")
        ),
        _ => format!("UPDATE {table} SET {} = {} WHERE {row};", COLUMNS[random.below(width)], value(random)),
    }
}

#[test]
fn updating_the_store_gives_what_computing_afresh_gives() {
    let mut updates = 0;
    for mut random in seeds(25) {
        let length = 1 + random.below(2);
        let rules =
            if random.one_in(3) { worlds::cycle(&mut random, length) } else { worlds::non_interacting(&mut random) };
        let mut world = worlds::world(&mut random, rules, 12, true);
        world.data.iter_mut().filter(|value| **value > 0).for_each(|value| *value = 1 + random.below(7) as u8);
        let (folder, mut history) = (world.case().folder(), world.case().to_string());
        let client = folder.connect("data.db");
        for _ in 0..4 {
            let stored = folder.on_case("store", &[]);
            updates += usize::from(stored.stderr.contains("updated"));
            stored.ok();
            let query = "SELECT * FROM R UNION SELECT *, 'S' FROM S UNION SELECT *, 'T', 'T' FROM T";
            let [native, stored] = ["native", "stored"].map(|closure| {
                let outcome = folder.on_case(&format!("run --answers all --closure {closure}"), &[query]);
                assert_eq!(outcome.stderr, "", "{history}");
                outcome.ok().lines().map(String::from).collect::<Lines>()
            });
            assert_eq!(stored, native, "{history}");
            let compiled = folder.on_case("compile --stored", &["SELECT A || '', B FROM R WHERE A > 0 AND B > 0"]).ok();
            let expected = folder.on_case("compile", &["SELECT A || '', B FROM R WHERE A > 0 AND B > 0"]).ok();
            assert_eq!(select(&client, &compiled), select(&client, &expected), "{history}");

            let writes = random.some(4, write).concat();
            client.execute_batch(&writes).unwrap();
            history += &format!("\nthen {writes}");
        }
    }
    assert_reached!(updates > 25, "{updates}");
}
