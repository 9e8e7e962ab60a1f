use super::*;

const TEXT: &str = "name,city\r\nJosé,Köln\r\n";
const SHOWN: &str = "name|city\n\"José\"|\"Köln\"";
const LATIN: &[u8] = b"name,city\r\nJos\xe9,K\xf6ln\r\n";

#[test]
fn unicode_is_read_with_or_without_a_mark() {
    for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
        csv(&text).reads(SHOWN);
        csv(utf16(&text, u16::to_le_bytes)).reads(SHOWN);
        csv(utf16(&text, u16::to_be_bytes)).reads(SHOWN);
    }
}

#[test]
fn a_legacy_encoding_is_guessed_with_a_notice_or_named() {
    csv(LATIN).reads_with_notice(SHOWN, &["windows-1252", "line 2", "José", "ReadOptions::encoding"]);
    csv(LATIN).with(|options| options.encoding = Some("Latin-1".into())).reads(SHOWN);
    csv(b"a\n\xb3\xf3d\x9f\n").with(|options| options.encoding = Some("cp1250".into())).reads("a\n\"łódź\"");
    csv(b"a\ncaf\xe9").reads_with_notice("a\n\"café\"", &["windows-1252"]);

    let russian = encoding_rs::WINDOWS_1251.encode("имя,город\nИван Петров,Москва\n").0;
    csv(russian).reads_with_notice("имя|город\n\"Иван Петров\"|\"Москва\"", &["windows-1251"]);
}

#[test]
fn a_legacy_byte_far_into_the_file_is_found() {
    let bytes = [b"id,name\n".as_slice(), &b"1,Ann\n".repeat(100_000), b"2,\x80uro\n"].concat();
    let sample = csv(&bytes);
    assert_eq!(sample.column(1).cells.raw(100_000), "€uro");
    sample.mentions(&sample.watch.take_notices()[0].to_string(), &["line 100002"]);
    assert!(sample.rewritten(&Edits::default()).unwrap() == bytes);
}

#[test]
fn text_that_cannot_be_decoded_is_an_error() {
    csv([TEXT.as_bytes(), b"Zo\xeb,x\n"].concat()).fails(&["line 3", "UTF-8", "ReadOptions::encoding"]);
    csv(LATIN).with(|options| options.encoding = Some("utf-8".into())).fails(&["line 2", "UTF-8"]);
    csv(LATIN).with(|options| options.encoding = Some("klingon".into())).fails(&["klingon"]);
    csv(b"\xff\xfea\0\n\0\0\xd8\n\0").fails(&["line 2", "UTF-16LE"]);
    csv(b"\xff\xfe\0\0a\0\0\0").fails(&["UTF-32"]);
    csv(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0").fails(&["not a text file"]);
}

#[test]
fn rule_files_are_decoded_too() {
    let marked = format!("\u{feff}{TEXT}");
    for bytes in [marked.as_bytes(), &utf16(&marked, u16::to_be_bytes), &utf16(TEXT, u16::to_le_bytes), LATIN] {
        let rules = file("a.rules", bytes);
        assert_eq!(&*read_source(&rules.path, &rules.watch()).unwrap().text, TEXT);
    }
}
