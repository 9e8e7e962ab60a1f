//! Types from Parquet to Parquet. The Python tests go through every type, with other libraries as judges.

use std::fs::File;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int16Type, Int64Type};
use arrow_array::{
    Array, ArrayRef, BooleanArray, Date32Array, Decimal128Array, DictionaryArray, Float32Array, Int8Array, Int16Array,
    Int32Array, ListArray, RecordBatch, StringArray, TimestampMillisecondArray, UInt64Array,
};
use arrow_schema::DataType;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::properties::WriterProperties;
use resolq::{Data, Destination, Format, ResolveOptions, RunOptions, Session};

use crate::support::{Folder, Random, seeds};

fn write(folder: &Folder, name: &str, columns: Vec<(&str, ArrayRef)>) {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder().set_max_row_group_row_count(Some(7)).build();
    let file = File::create(folder.path(name)).unwrap();
    let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
}

fn open(folder: &Folder, name: &str) -> ParquetRecordBatchReaderBuilder<File> {
    ParquetRecordBatchReaderBuilder::try_new(File::open(folder.path(name)).unwrap()).unwrap()
}

fn types(folder: &Folder, name: &str) -> Vec<DataType> {
    open(folder, name).schema().fields().iter().map(|field| field.data_type().clone()).collect()
}

fn random_table(random: &mut Random) -> Vec<(&'static str, ArrayRef)> {
    let rows = 1 + random.below(30);
    let mut few =
        || -> Vec<Option<i8>> { (0..rows).map(|_| random.pick(&[None, Some(0), Some(1), Some(2)])).collect() };
    fn each<T>(numbers: Vec<Option<i8>>, value: impl Fn(i8) -> T) -> Vec<Option<T>> {
        numbers.into_iter().map(|number| number.map(&value)).collect()
    }
    let stamps = TimestampMillisecondArray::from(each(few(), |number| i64::from(number) * 86_400_123));
    let amounts = Decimal128Array::from(each(few(), |number| i128::from(number) * 1250));
    let words = Arc::new(StringArray::from(vec!["low", "mid", "high"]));
    vec![
        ("id", Arc::new(Int32Array::from_iter_values(0..rows as i32)) as ArrayRef),
        ("k", Arc::new(Int8Array::from(few()))),
        ("live", Arc::new(BooleanArray::from(each(few(), |number| number > 0)))),
        ("day", Arc::new(Date32Array::from(each(few(), i32::from)))),
        ("seen", Arc::new(stamps.with_timezone("UTC"))),
        ("owed", Arc::new(amounts.with_precision_and_scale(12, 2).unwrap())),
        ("share", Arc::new(Float32Array::from(each(few(), |number| f32::from(number) / 10.0)))),
        ("serial", Arc::new(UInt64Array::from(each(few(), |number| u64::MAX - number as u64)))),
        ("tier", Arc::new(DictionaryArray::new(Int8Array::from(few()), words))),
        (
            "tags",
            Arc::new(ListArray::from_iter_primitive::<Int16Type, _, _>(each(few(), |number| [Some(number.into())]))),
        ),
    ]
}

/// Results in memory hold SQL's values and copy no arrays, so they are the slow twin of what Parquet gets.
#[test]
fn typed_output_reads_back_as_the_plain_values() {
    for mut random in seeds(12) {
        let folder = Folder::new();
        write(&folder, "a.parquet", random_table(&mut random));
        write(&folder, "b.parquet", random_table(&mut random));
        let rules = random.pick(&["entity e on a(id): k -> *", "entity e on a(id), b(id): k -> live, day, owed, tier"]);
        let mut session =
            Session::new(Data::new().file(folder.path("a.parquet")).file(folder.path("b.parquet")), rules);
        let to_file = || Destination::path(folder.path("out.parquet"));
        let read_back = || {
            let mut options = ResolveOptions::default();
            options.table = Some("out".to_owned());
            Session::new(Data::new().file(folder.path("out.parquet")), "")
                .resolve(&options)
                .unwrap()
                .tables
                .remove(0)
                .rows
        };
        // A list's item may be renamed on the way, and the first columns differ with the table.
        let last_types = |name: &str| Vec::from_iter(types(&folder, name).into_iter().rev().skip(1).take(8));

        for table in ["a", "e"] {
            let mut options = ResolveOptions::default();
            options.table = Some(table.to_owned());
            session.resolve_to(&options, to_file(), None).unwrap();
            assert_eq!(read_back(), session.resolve(&options).unwrap().tables[0].rows, "{rules}");
            assert_eq!(last_types("out.parquet"), last_types("a.parquet"));
        }
        let mut options = RunOptions::default();
        options.keep_types = true;
        options.one_instance = true;
        let query = "SELECT * FROM a ORDER BY id";
        session.run_to(query, &options, to_file()).unwrap();
        assert_eq!(read_back(), session.run(query, &options).unwrap().rows, "{rules}");
        assert_eq!(last_types("out.parquet"), last_types("a.parquet"));
    }
}

#[test]
fn categories_are_written_in_their_order_however_many_there_are() {
    for count in [1_i16, 2, 255, 256, 1000] {
        let folder = Folder::new();
        let words = StringArray::from_iter_values((0..count).map(|number| format!("w{number}")));
        let keys = Int16Array::from_iter((0..count).map(|key| (key != 1).then_some(key)));
        let batch = RecordBatch::try_from_iter([("x", Arc::new(DictionaryArray::new(keys, Arc::new(words))) as _)]);
        let batch = batch.unwrap();
        let mut writer =
            ArrowWriter::try_new(File::create(folder.path("t.parquet")).unwrap(), batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        writer.close().unwrap();
        folder.write("rules", "");
        let query = "SELECT x FROM t ORDER BY 0 + substr(x, 2) DESC NULLS LAST";
        folder.call("run -r rules -d t.parquet -o out.parquet --keep-types", &[query]).ok();

        let first_batch = |name: &str| open(&folder, name).build().unwrap().next().unwrap().unwrap();
        let given = first_batch("t.parquet");
        let written = first_batch("out.parquet");
        let written = written.column(0).as_dictionary::<Int16Type>();
        assert_eq!(written.values(), given.column(0).as_any_dictionary().values());
        let descending = (0..written.values().len()).rev().map(Some);
        assert!(written.keys_iter().eq(descending.chain(vec![None; written.null_count()])), "{count}");
    }
}

#[test]
fn an_empty_answer_has_the_types_that_rows_would_have_had() {
    let script = "CREATE TABLE t (n INTEGER, r REAL, s TEXT, b BLOB, d DATE, m DECIMAL(5, 2), f BOOLEAN);
        INSERT INTO t VALUES (1, 1.5, 'x', x'ff', '2024-02-29', 9.5, TRUE);";
    let folder = Folder::new();
    let mut session = Session::new(Data::new().script(script), "entity e on t(n): s -> r");
    let queries = [
        "SELECT * FROM t WHERE $",
        "SELECT *, 1, 2.5, 'x', NULL FROM e WHERE $",
        "SELECT n + 1, n * r, -m, s || n, n > 1, CAST(s AS REAL), length(s), round(r), upper(s) FROM t WHERE $",
        "SELECT coalesce(n, 0), CASE WHEN f THEN r ELSE 0.5 END, (SELECT max(r) FROM t), e_id FROM t WHERE $",
        "SELECT s, count(*), sum(n), sum(r), avg(n), min(d) FROM t WHERE $ GROUP BY s",
        "SELECT x FROM (SELECT n AS x FROM t UNION SELECT r FROM t) WHERE $",
        "SELECT row_number() OVER (), first_value(r) OVER () FROM t WHERE $",
    ];
    for query in queries {
        let [with_rows, empty] = ["1", "0"].map(|condition| {
            let to = Destination::path(folder.path("out.parquet"));
            session.run_to(query.replace('$', condition), &RunOptions::default(), to).unwrap();
            types(&folder, "out.parquet")
        });
        assert_eq!(empty, with_rows, "{query}");
    }
}

#[test]
fn a_long_answer_waits_on_disk_and_its_last_row_can_still_change_a_type() {
    const ROWS: i64 = 140_000;
    let query = format!(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < {ROWS})
         SELECT i, CASE WHEN i = {ROWS} THEN 'last' WHEN i % 3 = 0 THEN i WHEN i % 3 = 1 THEN 0.5 END AS x FROM n"
    );
    let mut bytes = Vec::new();
    let to = Destination::stream(&mut bytes).with_format(Format::Parquet);
    Session::new(Data::new().script(""), "").run_to(query, &RunOptions::default(), to).unwrap();
    let file = ParquetRecordBatchReaderBuilder::try_new(bytes::Bytes::from(bytes)).unwrap();
    assert_eq!(file.metadata().num_row_groups(), 2);
    let mut count = 0;
    for batch in file.build().unwrap().map(Result::unwrap) {
        for (number, text) in
            batch.column(0).as_primitive::<Int64Type>().values().iter().zip(batch.column(1).as_string::<i32>())
        {
            let expected = match number % 3 {
                _ if *number == ROWS => Some("last".to_owned()),
                0 => Some(number.to_string()),
                1 => Some("0.5".to_owned()),
                _ => None,
            };
            assert_eq!(text, expected.as_deref());
            count += 1;
        }
    }
    assert_eq!(count, ROWS);
}

#[test]
fn asking_for_types_in_a_format_without_them_gets_a_notice() {
    let folder = Folder::new();
    write(&folder, "t.parquet", vec![("live", Arc::new(BooleanArray::from(vec![true])))]);
    folder.write("rules", "");
    let outcome = folder.call("run -r rules -d t.parquet --keep-types", &["SELECT live FROM t"]);
    assert!(outcome.stderr.contains("types are kept only in Parquet"), "{}", outcome.stderr);
    assert_eq!(outcome.ok(), "live\n1\n");
}

#[test]
fn a_date_is_its_midnight() {
    let folder = Folder::new();
    let ids: ArrayRef = Arc::new(Int32Array::from(vec![1]));
    write(&folder, "a.parquet", vec![("id", ids.clone()), ("born", Arc::new(Date32Array::from(vec![1])))]);
    let midnight = Arc::new(TimestampMillisecondArray::from(vec![86_400_000]));
    write(&folder, "b.parquet", vec![("id", ids), ("born", midnight)]);
    let table = |name: &str, file: &str| Data::new().table(name, folder.path(file));
    let both = table("a", "a.parquet").table("b", folder.path("b.parquet"));
    let mut session = Session::new(both, "entity p across a(id), b(id): born");
    for query in [
        "SELECT p_id FROM p WHERE records = 2",
        "SELECT a.id FROM a JOIN b USING (born)",
        "SELECT id FROM b WHERE born = '1970-01-02'",
        "SELECT id FROM a WHERE born >= '1970-01-02T00:00:00'",
    ] {
        let answers = session.run(query, &RunOptions::default()).unwrap();
        assert_eq!((answers.rows.len(), answers.notices), (1, vec![]), "{query}");
    }
    for [before, after] in [["a.parquet", "b.parquet"], ["b.parquet", "a.parquet"]] {
        let judgement = Session::new(table("t", before), "rule on t: id -> born").verify(&table("t", after));
        judgement.unwrap().require_minimal().unwrap();
    }
}
