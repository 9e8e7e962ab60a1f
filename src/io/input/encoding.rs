//! Finds a text's encoding, decodes it to UTF-8, and encodes it back.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::content::{Content, Spool, line_in};
use crate::base::error::{Error, Result};
use crate::base::hint::{Hint, Setting, hint};
use crate::base::notice::{Notice, NoticeKind};
use crate::base::value::ValueRef;
use crate::base::watch::Watch;

/// The byte-order mark. Decoding keeps it, so that encoding gives the file back.
pub const MARK: &str = "\u{feff}";

/// How much of a file is looked at before it is taken for UTF-8.
const SAMPLE: usize = 1 << 16;

/// What to do about text that is not read rightly.
#[derive(Clone, Copy)]
enum Advice {
    NameEncoding,
    /// Rule files, queries and scripts have no setting for their encoding.
    SaveAsUtf8,
}

impl Advice {
    /// `lead` starts the hint, and `likely` is an encoding to try.
    fn hint(self, lead: &str, likely: &str) -> Hint {
        match self {
            Self::NameEncoding => hint![lead, "name its encoding, as with ", Setting::Encoding.to(likely)],
            Self::SaveAsUtf8 => hint![lead, "save it as UTF-8"],
        }
    }
}

/// Content that is meant to be UTF-8, and the encoding that its file has.
pub struct Text {
    pub content: Content,
    pub encoding: &'static Encoding,
    /// A flag or a mark gave the encoding, so no other is tried.
    declared: bool,
    advice: Advice,
}

impl Text {
    /// Leaves UTF-8 where it is, unchecked past its start: whoever meets a bad byte calls [`Text::decode_again`].
    pub fn open(content: Content, flag: Option<&str>, watch: &Watch) -> Result<Self> {
        Self::open_with(content, flag, Advice::NameEncoding, watch)
    }

    fn open_with(content: Content, flag: Option<&str>, advice: Advice, watch: &Watch) -> Result<Self> {
        let head = content.head(SAMPLE)?.into_owned();
        let known = declared(&head, flag, content.label(), advice)?;
        let starts_as_utf8 = str::from_utf8(&head).err().is_none_or(|bad| bad.error_len().is_none());
        let text = Self { content, encoding: UTF_8, declared: known.is_some(), advice };
        match known {
            Some(encoding) if encoding != UTF_8 => text.decode(encoding, watch),
            None if !starts_as_utf8 => text.guess_legacy(watch),
            _ => Ok(text),
        }
    }

    /// For a text that turned out not to be UTF-8.
    pub fn decode_again(&self, watch: &Watch) -> Result<Self> {
        if self.declared { self.decode(UTF_8, watch) } else { self.guess_legacy(watch) }
    }

    /// The whole text, without its mark.
    pub fn into_string(self, watch: &Watch) -> Result<String> {
        let label = self.content.label().to_owned();
        let mut text = match String::from_utf8(self.content.into_bytes()?) {
            Ok(text) => text,
            Err(bad) => {
                let content = Content::in_memory(&label, bad.into_bytes());
                return Self { content, ..self }.decode_again(watch)?.into_string(watch);
            }
        };
        text.drain(..text.len() - text.trim_start_matches(MARK).len());
        Ok(text)
    }

    fn decode(&self, encoding: &'static Encoding, watch: &Watch) -> Result<Self> {
        let (content, mut decoder) = (&self.content, encoding.new_decoder_without_bom_handling());
        let (mut spool, mut buffer, mut text) = (Spool::new(content.label()), Vec::new(), String::new());
        for start in (0..content.len()).step_by(SAMPLE) {
            watch.check()?;
            let bytes = content.read(start..start + SAMPLE, &mut buffer)?;
            text.clear();
            text.reserve(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or_default());
            let is_last = start + SAMPLE >= content.len();
            let (outcome, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, is_last);
            spool.push(text.as_bytes())?;
            if outcome != DecoderResult::InputEmpty {
                let decoded = spool.finish()?;
                let line = decoded.line_at(decoded.len())?;
                let message = format!("line {line} of {} is not valid {}", content.label(), encoding.name());
                return Err(Error::input(message).help(self.advice.hint("", "windows-1252")));
            }
        }
        Ok(Self { content: spool.finish()?, encoding, declared: true, ..*self })
    }

    fn guess_legacy(&self, watch: &Watch) -> Result<Self> {
        let (bytes, label) = (self.content.all()?, self.content.label());
        let bad = Encoding::utf8_valid_up_to(&bytes);
        let line = line_in(&bytes, bad);
        if is_partly_utf8(&bytes) {
            return Err(Error::input(format!("line {line} of {label} is not valid UTF-8, though other text in it is"))
                .note("files in different encodings may have been joined, or the file was cut short")
                .help(self.advice.hint("repair that line, or ", "windows-1252")));
        }
        let word_start = bytes[..bad].iter().rposition(|&byte| ends_word(byte)).map_or(0, |at| at + 1);
        let sample = &bytes[word_start..bytes.len().min(bad + SAMPLE)];
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(sample, false);
        let detected = detector.guess(None, Utf8Detection::Deny);
        // The detector cannot tell Latin code pages apart on a few names, so it decides only for other scripts.
        let encoding = if is_other_script(sample) { detected } else { WINDOWS_1252 };
        let text = self.decode(encoding, watch)?;
        let word = sample.split(|&byte| ends_word(byte)).next().unwrap_or_default();
        let word = ValueRef::text(&encoding.decode_without_bom_handling(word).0).quoted();
        let other = if detected == encoding { "NAME" } else { detected.name() };
        let message = format!("{label} is not UTF-8 and was read as {}, so line {line} holds {word}", encoding.name());
        watch.notice(Notice::new(NoticeKind::Reading, message).help(self.advice.hint("if that is wrong, ", other)));
        Ok(text)
    }

    /// Turns UTF-8 back into the file's encoding.
    pub fn encode<'a>(&self, utf8: &'a [u8]) -> Result<Cow<'a, [u8]>> {
        if self.encoding == UTF_8 {
            return Ok(utf8.into());
        }
        let text = String::from_utf8_lossy(utf8);
        if self.encoding == UTF_16LE || self.encoding == UTF_16BE {
            let order = if self.encoding == UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
            return Ok(text.encode_utf16().flat_map(order).collect());
        }
        let (bytes, _, lossy) = self.encoding.encode(&text);
        if lossy {
            let foreign: String = text.matches(|_| true).filter(|one| self.encoding.encode(one).2).take(1).collect();
            let (label, name) = (self.content.label(), self.encoding.name());
            return Err(Error::input(format!(
                "{label} is in {name}, which cannot hold the \"{foreign}\" of a new value"
            ))
            .help("convert the file to UTF-8 first"));
        }
        Ok(bytes.into_owned().into())
    }
}

/// The text of a file that is not a table, for which there are no flags.
pub fn decode_plain(content: Content, watch: &Watch) -> Result<String> {
    Text::open_with(content, None, Advice::SaveAsUtf8, watch)?.into_string(watch)
}

/// The first bytes of a file, decoded well enough to recognise ASCII.
pub fn preview(head: &[u8]) -> Cow<'_, str> {
    unmarked_utf16(head).unwrap_or(UTF_8).decode(head).0
}

/// The encoding that a flag names or that the first bytes prove.
fn declared(head: &[u8], flag: Option<&str>, label: &str, advice: Advice) -> Result<Option<&'static Encoding>> {
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::input(format!("{label} is in UTF-32, which cannot be read")).help("save it as UTF-8"));
    }
    let evident = Encoding::for_bom(head).map(|found| found.0).or_else(|| unmarked_utf16(head));
    let Some(name) = flag else {
        if evident.is_none() && head.iter().filter(|&&byte| byte < 8).count() * 100 > head.len().max(200) {
            return Err(
                Error::input(format!("{label} is not a text file")).help(advice.hint("if it is one, ", "utf-16le"))
            );
        }
        return Ok(evident);
    };
    let spellings = [name.to_owned(), name.replace(['-', '_'], ""), name.replace('_', "-")];
    let named = spellings.iter().find_map(|spelling| Encoding::for_label_no_replacement(spelling.as_bytes()));
    let named = named.ok_or_else(|| {
        Error::usage(format!("there is no encoding called `{name}`"))
            .help("try utf-8, utf-16le, utf-16be, windows-1252, latin1, windows-1250, macintosh or shift_jis")
    })?;
    // Plain "utf-16" leaves the byte order open.
    Ok(Some(if name.eq_ignore_ascii_case("utf-16") && evident == Some(UTF_16BE) { UTF_16BE } else { named }))
}

/// UTF-16 gives itself away by the zero byte beside each ASCII character, always on the same side.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let units = head.as_chunks::<2>().0;
    let zeros = |side: usize| units.iter().filter(|unit| unit[side] == 0).count();
    let leans = |side: usize| zeros(side) >= 2 && zeros(side) * 8 > units.len() && zeros(side) > 4 * zeros(1 - side);
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(side, _)| leans(*side)).map(|found| found.1)
}

fn ends_word(byte: u8) -> bool {
    byte.is_ascii() && !byte.is_ascii_alphabetic()
}

/// Whether some whole line is UTF-8 beyond ASCII, and more often than chance would have it.
fn is_partly_utf8(bytes: &[u8]) -> bool {
    let lines = bytes.split(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_ascii());
    let (valid, all) =
        lines.fold((0, 0), |(valid, all), line| (valid + usize::from(str::from_utf8(line).is_ok()), all + 1));
    valid * 20 > all
}

/// Accented Latin letters stand alone among ASCII ones, while other scripts come in runs.
fn is_other_script(bytes: &[u8]) -> bool {
    let runs = || bytes.split(u8::is_ascii).map(<[u8]>::len);
    runs().filter(|&run| run >= 3).sum::<usize>() * 2 > runs().sum::<usize>().max(8)
}
