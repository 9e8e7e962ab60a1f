use super::*;

/// A folder with these files, to be read under the name `named`.
fn tree(files: &[(&str, &str)], named: &str) -> Sample {
    let sample = csv("");
    for (name, text) in files {
        let path = sample.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    Sample { path: sample.folder.path().join(named), ..sample }
}

#[test]
fn no_part_of_a_versioned_table_is_read_however_it_is_named() {
    for (logs, format) in [
        (&["t/_delta_log/00000000000000000000.json"][..], "Delta"),
        (&["t/.hoodie/hoodie.properties"], "Hudi"),
        (&["t/metadata/00001-a.metadata.json"], "Iceberg"),
        (&["t/metadata/v2.gz.metadata.json"], "Iceberg"),
        (&["t/snapshot/snapshot-1", "t/manifest/manifest-1"], "Paimon"),
    ] {
        let mut files = Vec::from_iter(logs.iter().map(|log| (*log, "{}")));
        files.extend([("t/data/y=1/part-0.parquet", "PAR1"), ("t/export.csv", "a\n1\n")]);
        let names =
            ["t", "t/data", "t/data/y=1", "t/data/y=1/part-0.parquet", "t/**/*.parquet", "*/*/*", "t/data/y=1/../y=1"];
        for named in names {
            tree(&files, named).fails(&[format, "deleted"]);
        }
        tree(&files, "t/export.csv").reads("a\n1");
        #[cfg(unix)]
        {
            let linked = tree(&files, "link.parquet");
            std::os::unix::fs::symlink("t/data/y=1/part-0.parquet", &linked.path).unwrap();
            linked.fails(&[format]);
        }
    }
    tree(&[("t/delta_0000002_0000002/000000_0", "a\n1\n")], "t").fails(&["Hive"]);
    tree(&[("lake.ducklake.files/main/t/a.parquet", "PAR1")], "*/main/t").fails(&["DuckLake"]);
}

#[test]
fn folders_that_only_resemble_a_versioned_table_are_read() {
    let files =
        [("metadata/people.metadata.json", "{}"), ("snapshot/snapshot-1", ""), ("t/delta_20240105/rows", "a\n1\n")];
    tree(&files, "t").reads("a\n1");
}

#[test]
fn unfinished_files_are_left_out_and_reported() {
    for unfinished in ["_temporary/0/b.csv", ".spark-staging-1/y=1/b.csv", "b.tmp/b.csv", "b.inprogress.csv"] {
        let unfinished = format!("_work/out/{unfinished}");
        let files = [("_work/out/a.csv", "id\n1\n"), (&unfinished, "id\n99\n")];
        for named in ["_work/out", "_work/out/**/*.csv", "_w*/out/**/*.csv", "_work/./out/*"] {
            tree(&files, named).reads_with_notice("id\n1", &["unfinished"]);
        }
    }
    let without_extensions = [("t/part-0", "id\n1\n"), ("t/part-1._COPYING_", "id\n99\n")];
    tree(&without_extensions, "t").reads_with_notice("id\n1", &["unfinished", "part-1"]);
}

#[test]
fn a_hidden_name_is_read_only_where_it_is_asked_for() {
    let files =
        [("_t/_a.csv", "id\n1\n"), ("_t/b.csv", "id\n2\n"), ("_t/_t/_a.csv", "id\n3\n"), ("_t/.y=1.csv", "id\n4\n")];
    tree(&files, "_t/**/*.csv").reads("id\n2");
    tree(&files, "_t/**/_*.csv").reads("id\n1");
    tree(&files, "_t/_t/_a.csv").reads("id\n3");
    let running = [("t/_temporary/0/a.csv", "id\n1\n")];
    for named in ["t/_temporary/0", "t/_temporary/0/a.csv", "t/_temporary/*/*.csv"] {
        tree(&running, named).reads_with_notice("id\n1", &["has not finished"]);
    }
    tree(&[("t/a.csv", "id\n1\n"), ("t/_spark_metadata/0", "v1")], "t").reads_with_notice("id\n1", &["Spark stream"]);
}

#[test]
fn partitions_of_true_and_false_are_truth_values() {
    let files = [
        ("t/on=False/a.csv", "id\n1\n"),
        ("t/on=__HIVE_DEFAULT_PARTITION__/a.csv", "id\n2\n"),
        ("t/on=true/a.csv", "id\n3\n"),
    ];
    tree(&files, "t").reads("id|on\n1|0\n2|NULL\n3|1");
    let as_text = |options: &mut ReadOptions| options.types = vec![("on".to_owned(), ColumnType::Text)];
    tree(&files, "t").with(as_text).reads("id|on\n1|\"false\"\n2|NULL\n3|\"true\"");
    tree(&[files[2], ("t/on=yes/a.csv", "id\n4\n")], "t").reads("id|on\n3|\"true\"\n4|\"yes\"");
}

#[test]
fn each_file_keeps_its_own_decimal_mark() {
    let two =
        |first: &str, second: &str| tree(&[("t/a.csv", first), ("t/b.csv", second), ("t/c.csv", "n,m\n7,0\n")], "t");
    two("n;m\n1.234,50;0\n", "n,m\n80.25,0\n")
        .reads_with_notice("n|m\n1234.5|0\n80.25|0\n7.0|0", &["decimal mark", "`n`"]);
    // Alone, 1.234 between commas is taken at face value, and between semicolons it is in doubt.
    two("n;m\n5,50;0\n", "n,m\n1.234,0\n").reads("n|m\n5.5|0\n1.234|0\n7.0|0");
    two("n;m\n1.234;0\n", "n,m\n80.25,0\n").fails(&["cannot tell the decimal mark", "a.csv"]);
    // Files with the same separator settle each other's doubts.
    two("n;m\n5,50;0\n", "n;m\n1.234;0\n").reads("n|m\n5.5|0\n1234.0|0\n7.0|0");
    two("n;m\n5,50;0\n", "n,m\nnone,0\n80.25,0\n").reads("n|m\n\"5,50\"|0\n\"none\"|0\n\"80.25\"|0\n\"7\"|0");
}

#[test]
fn a_full_row_of_titles_is_pointed_out() {
    let titled = csv("Record,Contact\nno,who\n1,Bo\n2,Al\n");
    titled.reads_with_notice("Record|Contact\n\"no\"|\"who\"\n\"1\"|\"Bo\"\n\"2\"|\"Al\"", &["second header"]);
    csv("no,who\nn/a,Cy\n1,Bo\n2,Al\n").reads("no|who\n\"n/a\"|\"Cy\"\n\"1\"|\"Bo\"\n\"2\"|\"Al\"");
    let words = csv("Contact,Place\n\nwho,town\nBo,Holt\n").open().unwrap();
    assert!(words.hint_for_unknown("TOWN").unwrap().to_string().contains("in row 3"));
    assert!(words.hint_for_unknown("city").is_none());
}
