//! The tables of characters that compiled SQL carries. Each stands once, at the top, and is read by its name.

/// The tables, in the order in which they are printed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Characters {
    Blanks,
    Capitals,
    SmallLetters,
    Accented,
    Unaccented,
    Digits,
    AsciiDigits,
    Foldable,
    Folded,
    Invisible,
    Words,
    TooNew,
}

impl Characters {
    pub(super) fn name(self) -> &'static str {
        self.described().0
    }

    /// For whoever reviews the SQL.
    pub(super) fn comment(self) -> &'static str {
        self.described().1
    }

    pub(super) fn is_pattern(self) -> bool {
        matches!(self, Self::Invisible | Self::Words | Self::TooNew)
    }

    /// Whether it is consulted in a loop over a text's characters.
    pub(super) fn is_read_in_loop(self) -> bool {
        matches!(self, Self::Foldable | Self::Folded)
    }

    fn described(self) -> (&'static str, &'static str) {
        match self {
            Self::Blanks => (
                "blanks",
                "white space and invisible characters. A value that is NULL or holds only these is missing: it matches \
                 nothing and does not vote. Each test below that reads `blanks` asks just that, and any comparison \
                 beside it is a shortcut or keeps a BLOB from counting as blank",
            ),
            Self::Capitals => ("capitals", "for `lower`: the capitals that this engine may miss"),
            Self::SmallLetters => ("small_letters", "what each of those becomes"),
            Self::Accented => ("accented", "for `unaccent`: the letters with accents, and then the accents alone"),
            Self::Unaccented => ("unaccented", "what each of those letters becomes"),
            Self::Digits => ("digits", "for `digits`: the digits of other scripts"),
            Self::AsciiDigits => ("ascii_digits", "what each of those becomes"),
            Self::Foldable => ("foldable", "for `fold`: the characters that it changes"),
            Self::Folded => ("folded", "the text that each of those becomes"),
            Self::Invisible => ("invisible", "for `fold`: the characters that it drops"),
            Self::Words => ("word_characters", "the ranges of the characters that make words"),
            Self::TooNew => ("too_new", "the characters that engines compose differently, on which the SQL fails"),
        }
    }
}
