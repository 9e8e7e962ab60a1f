//! What the fuzz targets do with their bytes. Any error is fine; a panic is a finding.

use resolq::{AnswerKind, CompileOptions, Data, Dialect, Rules, RunOptions};

const SCRIPT: &str = "
    CREATE TABLE R (A TEXT, B TEXT, C INTEGER, D);
    CREATE TABLE S (A TEXT COLLATE NOCASE, B TEXT, C REAL);
    CREATE TABLE close_pairs (x, y);
    INSERT INTO R VALUES ('a', 'b', 1, NULL), ('a', 'c', 2, x'00'), ('é', NULL, 3, 1.5);
    INSERT INTO S VALUES ('a', 'b', 0.5), ('A', '', NULL);
    INSERT INTO close_pairs VALUES ('a', 'é');";

fn answer(rules: &str, query: &str) {
    let Ok(rules) = Rules::parse(rules).inspect_err(|error| drop(error.to_string())) else { return };
    let data = Data::new().script(SCRIPT);
    let mut options = RunOptions::default();
    options.answers = AnswerKind::All;
    let errors =
        [data.compile(&rules, query, &CompileOptions::default()).err(), data.run(&rules, query, &options).err()];
    errors.into_iter().flatten().for_each(|error| drop(error.to_string()));
}

pub fn rules(text: &str) {
    answer(text, "SELECT * FROM R");
}

pub fn query(text: &str) {
    answer("rule on R: A -> B, C", text);
}

pub fn ddl(text: &str) {
    let rules = Rules::parse("rule on R: A -> B").expect("these rules are valid");
    let data = Data::new().script(&format!("CREATE TABLE R (A text, B text);\n{text}"));
    for dialect in [Dialect::Postgres, Dialect::Spark] {
        let mut options = CompileOptions::default();
        options.dialect = dialect;
        drop(data.compile(&rules, "SELECT * FROM R, V", &options).map_err(|error| error.to_string()));
    }
}

pub fn file(bytes: &[u8], extension: &str) {
    let path = std::env::temp_dir().join(format!("resolq-fuzz-{}.{extension}", std::process::id()));
    std::fs::write(&path, bytes).expect("the scratch file can be written");
    let rules = Rules::parse("missing \"n/a\"").expect("these rules are valid");
    let outcome = Data::new().table("t", &path).run(&rules, "SELECT * FROM t", &RunOptions::default());
    drop(outcome.map_err(|error| error.to_string()));
    drop(std::fs::remove_file(path));
}
