//! A closure that the first release stored is still known to be for the same rules.

use resolq::{Data, Session, StoreOutcome};

use crate::support::{Case, Folder, select};

fn store(folder: &Folder, rules: &str) -> StoreOutcome {
    Session::new(Data::new().file(folder.path("data.db")), rules).store().unwrap_or_else(|error| panic!("{error}"))
}

fn pinned() -> toml::Table {
    include_str!("../../fixtures/fingerprints.toml").parse().unwrap()
}

#[test]
fn every_kind_of_rule_keeps_its_released_fingerprint() {
    let pinned = pinned();
    for case in pinned["stored"].as_array().unwrap() {
        let rules = case["rules"].as_str().unwrap();
        let folder = Case::new(rules, pinned["script"].as_str().unwrap()).folder();
        store(&folder, rules);
        let client = folder.connect("data.db");
        let fingerprint = case["fingerprint"].as_str().unwrap();
        let stored = select(&client, "SELECT format, fingerprint FROM resolq_store");
        assert!(stored.contains(&format!("{}|{fingerprint}", case["format"])), "{rules}: {stored:?}");

        client.execute("DELETE FROM resolq_store WHERE fingerprint NOT IN (?1, 'revision 2')", [fingerprint]).unwrap();
        assert_eq!(store(&folder, rules), StoreOutcome::AlreadyFresh, "{rules}");
        assert_eq!(select(&client, "SELECT format, fingerprint FROM resolq_store"), stored, "{rules}");
    }
}

#[test]
fn a_view_is_known_by_its_text_or_by_its_sql() {
    let rules = |condition: &str| {
        format!("view p = (SELECT a, v FROM t WHERE {condition})  view q = (SELECT * FROM p)  rule on q: a -> v")
    };
    let folder = Case::new("", pinned()["script"].as_str().unwrap()).folder();
    store(&folder, &rules("n > 0"));
    // As if a later release compiled the view into other SQL.
    let client = folder.connect("data.db");
    client.execute_batch("UPDATE resolq_store SET fingerprint = 'other' WHERE rowid = 2").unwrap();
    assert!(select(&client, "SELECT fingerprint FROM resolq_store").contains("b6bb11c4a60088f1"));
    assert_eq!(store(&folder, &rules("n > 0")), StoreOutcome::AlreadyFresh);
    assert_eq!(store(&folder, &rules("N>0 /* spaced anew */")), StoreOutcome::AlreadyFresh);
    assert!(matches!(store(&folder, &rules("n > 1")), StoreOutcome::Built { .. }));
}
