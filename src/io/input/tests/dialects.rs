use super::*;

const PEOPLE: &str = "id|name\n1|\"Ann\"\n2|\"Bo\"";

#[test]
fn ordinary_variations_read_alike_and_quietly() {
    for text in [
        "id,name\n1,Ann\n2,Bo\n",
        "id,name\n1,Ann\n2,Bo",
        "id,name\r\n1,Ann\r\n2,Bo\r\n\x1a",
        "id,name\r1,Ann\r2,Bo\r",
        "id,name\r\r\n1,Ann\n2,Bo\r",
        "id;name\n1;Ann\n2;Bo\n",
        "id\tname\n1\tAnn\n2\tBo\n",
        "id|name\n1|Ann\n2|Bo\n",
        "sep=:\nid:name\n1:Ann\n2:Bo\n",
        "\u{feff}\"sep=;\"\r\nid;name\n1;Ann\n2;Bo\n",
        "\u{feff}\"id\",\"name\"\n\"1\",\"Ann\"\n\"2\",\"Bo\"\n",
        "\n,\nid,name\n\n1,Ann\n , \n2,Bo\n,,,\n\n",
        " id\u{a0},name \n1,Ann\n2,Bo\n",
        "id, name\n1, Ann\n2, \"Bo\" \n",
        "id|name|\n1|Ann|\n2|Bo|\n",
        "id,name\n1,Ann,\n2,Bo,\n",
        "id,name,,\n1,Ann\n2,Bo\n",
    ] {
        println!("{text:?}");
        csv(text).reads(PEOPLE);
    }
}

#[test]
fn quotes_hide_separators_line_ends_and_quotes() {
    csv("a,b\n\"x,\r\n\"\"y\"\"\",5'10\"\n").reads("a|b\n\"x,\\r\\n\"y\"\"|\"5'10\"\"");
    csv("a\tb\n\"Big\" Joe\tx\n").reads("a|b\n\"\"Big\" Joe\"|\"x\"");
}

#[test]
fn spaces_stay_unless_every_separator_has_one() {
    csv("a,b\nx , y\nx,y\n").reads("a|b\n\"x \"|\" y\"\n\"x\"|\"y\"");
    csv("a, b, c\nx,\"y\", z\n").reads("a|b|c\n\"x\"|\"y\"|\"z\"");
    csv("a, b, c\nx, , z\n").reads("a|b|c\n\"x\"|NULL|\"z\"");
}

#[test]
fn a_mark_inside_the_values_is_not_taken_for_the_separator() {
    csv("a;b\n1,5;2,5\n3,5;4,5\n").reads("a|b\n1.5|2.5\n3.5|4.5");
    csv("id,tags\n1,a|b|c\n2,d|e|f\n").reads("id|tags\n1|\"a|b|c\"\n2|\"d|e|f\"");
    csv("name\tid\nLee, Ann, Dr\t1\n").reads("name|id\n\"Lee, Ann, Dr\"|1");
    csv("name\n\"Lee, Ann\"\n\n\"\"\nBo\n").reads("name\n\"Lee, Ann\"\nNULL\n\"Bo\"");
}

#[test]
fn two_separators_that_both_fit_get_a_notice_and_the_flag_settles_it() {
    let sample = csv("a,b;c\nx,y;z\n");
    sample.reads_with_notice("a,b|c\n\"x,y\"|\"z\"", &["';'", "','", "ReadOptions::delimiter"]);
    sample.with(|options| options.delimiter = Some(',')).reads("a|b;c\n\"x\"|\"y;z\"");
    csv("a\n").with(|options| options.delimiter = Some('§')).fails(&["ReadOptions::delimiter"]);
}

#[test]
fn a_title_is_skipped_with_a_notice() {
    for (title, line) in [("Staff\n", "line 2"), ("Staff,\n,\n", "line 3"), ("# a\n# b\n\n", "line 4")] {
        csv(format!("{title}id,name\n1,Ann\n2,Bo\n")).reads_with_notice(PEOPLE, &[line, "Header::Row"]);
    }
    csv("Prices, net\nitem;price\nx;1,5\ny;2,5\n").reads_with_notice("item|price\n\"x\"|1.5\n\"y\"|2.5", &["line 2"]);
    csv("Sales\nshop,2020,2021\nx,1,2\n").reads_with_notice("shop|2020|2021\n\"x\"|1|2", &["line 2"]);
}

#[test]
fn flags_place_the_header() {
    let sample = csv("made,today\n\nid,name\n1,Ann\n2,Bo\n");
    let sample = sample.with(|options| options.header = Some(Header::Row(3)));
    sample.reads(PEOPLE);
    sample.with(|options| options.header = Some(Header::Row(9))).fails(&["no header on line 9"]);

    let pairs = csv("1|2\n3|4\n");
    pairs.reads_with_notice("1|2\n3|4", &["Header::None"]);
    pairs.with(|options| options.header = Some(Header::None)).reads("column1|column2\n1|2\n3|4");
}

#[test]
fn empty_and_repeated_names_are_renamed() {
    csv("a,A,,a_2,a\n1,2,3,4,5\n").reads_with_notice("a|A_3|column3|a_2|a_4\n1|2|3|4|5", &["column 2", "A_3"]);
    csv(",name\n0,Ann\n").reads_with_notice("column1|name\n0|\"Ann\"", &["column1"]);
    csv("name,\nAnn,1\n").reads_with_notice("name|column2\n\"Ann\"|1", &["column2"]);
}

#[test]
fn a_short_row_is_filled_with_nulls_and_reported_once() {
    let sample = csv("a,b,c\n1,2,3\n4\n5,6\n7,8,9\n");
    sample.reads_with_notice("a|b|c\n1|2|3\n4|NULL|NULL\n5|6|NULL\n7|8|9", &["2 rows", "line 3"]);
    let table = sample.open().unwrap();
    [0, 1].into_iter().for_each(|column| assert_eq!(sample.load(&table, [column]).unwrap().rows, 4));
    assert_eq!(sample.watch.take_notices().len(), 1);
}

#[test]
fn a_last_row_of_totals_is_kept_with_a_notice() {
    csv("a,b\nx,2\n\"Total\",2\n\n").reads_with_notice("a|b\n\"x\"|2\n\"Total\"|2", &["line 3", "total"]);
    csv("a,b\nTotal,2\nTotal SA,2\n").reads("a|b\n\"Total\"|2\n\"Total SA\"|2");
}

#[test]
fn a_row_with_too_many_fields_is_an_error() {
    csv("a,b\n\"x\ny\",2\r\n3,4,5\n").fails(&["line 4", "3 fields", "2 columns"]);
    csv("id,name,phone\n1,Ann,5\n2,Lee, Bo,\n").fails(&["line 3", "4 fields"]);
    csv("a,b\nx,y,z\nu,v,w\n").fails(&["line 2", "3 fields"]);
}

#[test]
fn an_unclosed_quote_is_an_error_where_it_opens() {
    csv("a,b\n1,x\n2,\"y\n3,z\n").fails(&["line 3", "quote"]);
    csv("a,b\n1,\"x\n2,\"y\"\n").fails(&["line 2", "quote"]);
    csv("a;b\n1;\"x\n2;y\n").fails(&["line 2", "quote"]);
    csv("\"a,b\n1,2\n").fails(&["line 1", "quote"]);
}

#[test]
fn a_header_alone_is_a_table_but_nothing_is_not() {
    csv("a,b").reads("a|b");
    csv("").fails(&["empty"]);
    csv("\u{feff}\n\n").fails(&["empty"]);
}

#[test]
fn long_values_and_wide_tables_work_up_to_the_limit() {
    let long = "x,\n".repeat(1 << 20);
    assert_eq!(csv(format!("a,b\n1,\"{long}\"\n2,y\n")).column(1).cells.raw(0), long);

    let wide = |width: usize| csv(format!("{}\n{}7\n", header::numbered(width).join(","), ",".repeat(width - 1)));
    assert_eq!(wide(2000).column(1999).cells.raw(0), "7");
    wide(2001).fails(&["2000 columns"]);
}
