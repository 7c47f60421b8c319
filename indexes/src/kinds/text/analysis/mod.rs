//! Turns the strings of a document's field into terms at positions.
//!
//! The builder and the plain evaluator both see a document through [`Analyzer`], and so cannot
//! disagree about what it holds.
//!
//! Beside its stem a word is kept as written, for prefixes: `runni*` finds `running`. Single CJK
//! characters serve one-character searches, and pairs any longer substring. A [`BOUNDARY`] keeps a
//! phrase in one string.
//!
//! What this module emits is stored, so a change to it is a change of format.
//!
//! Its layout is in `docs/formats/words.md`.

mod ascii;
mod fold;
mod language;
mod stems;
#[cfg(test)]
mod tests;
mod tokenizer;

use std::ops::Range;

pub use self::language::Language;
use self::stems::Stems;
pub use self::tokenizer::{Token, Tokenizer, without_hash};
use crate::document::{Document, Path};
use crate::json::{Json, Kind};
use crate::kinds::terms::head;

/// The term that marks where one array element ends and the next begins. Lucene leaves a gap in
/// the positions there, which a large enough slop bridges.
pub const BOUNDARY: &str = "";

/// Ends the written form of a word, so that it never equals the stem of another.
const WRITTEN: char = '\u{1}';

/// One term at one place.
pub struct Occurrence<'a, 'd> {
    pub term: &'a str,
    /// The term's [`head`].
    pub head: u128,
    pub position: u32,
    /// The string that holds it.
    pub string: Json<'d>,
    /// Its bytes in that string, once decoded.
    pub span: Range<usize>,
}

/// What a field held, besides its terms.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    /// The number of tokens, stop words aside.
    pub length: u32,
    /// Whether it held a value that is neither text nor null.
    pub has_other_values: bool,
}

/// Reuse one for many documents: it keeps its buffers.
pub struct Analyzer<'l> {
    tokenizer: Tokenizer,
    terms: Terms<'l>,
}

impl<'l> Analyzer<'l> {
    pub fn new(language: Option<&'l Language>) -> Self {
        Self {
            tokenizer: Tokenizer::default(),
            terms: Terms {
                stems: language.map(Stems::new),
                scratch: String::new(),
                previous_cjk: None,
            },
        }
    }

    /// Emits the terms of a field. The positions of any one term increase.
    pub fn analyze<'d>(
        &mut self,
        field: &Path,
        document: &Document<'d>,
        mut emit: impl FnMut(Occurrence<'_, 'd>),
    ) -> Summary {
        let mut summary = Summary::default();
        let mut position = 0;

        let mut analyze_value = |string: Json<'d>| {
            let Some(text) = string.as_str() else {
                summary.has_other_values |= string.kind() != Kind::Null;
                return;
            };
            let mut emit = |(term, head): Headed<'_>, position, span| {
                emit(Occurrence {
                    term,
                    head,
                    position,
                    string,
                    span,
                });
            };

            let first = position;
            self.tokenizer.tokenize(
                &text,
                #[inline(always)]
                |token| {
                    summary.length += u32::from(self.terms.expand(token, position, &mut emit));
                    position += 1;
                },
            );

            if 0 < first && first < position {
                emit(headed(BOUNDARY), first, 0..0);
            }
        };
        field.visit(document, |value| flatten(value, &mut analyze_value));

        summary
    }
}

/// Visits a value, or for an array each of its elements at any depth.
fn flatten<'d>(value: Json<'d>, visit: &mut impl FnMut(Json<'d>)) {
    if value.kind() == Kind::Array {
        value.elements().for_each(|element| flatten(element, visit));
    } else {
        visit(value);
    }
}

/// A term, and its [`head`].
type Headed<'a> = (&'a str, u128);

fn headed(term: &str) -> Headed<'_> {
    (term, head(term.as_bytes()))
}

/// Makes the terms of tokens.
struct Terms<'l> {
    stems: Option<Stems<'l>>,
    scratch: String,
    /// The last token and where it started, if it was a CJK character.
    previous_cjk: Option<(char, usize)>,
}

impl Terms<'_> {
    /// Emits a token's terms, and returns whether it had any.
    #[inline(always)]
    fn expand(
        &mut self,
        token: Token<'_>,
        position: u32,
        emit: &mut impl FnMut(Headed<'_>, u32, Range<usize>),
    ) -> bool {
        if token.is_cjk || self.stems.is_some() {
            return self.expand_fully(token, position, emit);
        }

        self.previous_cjk = None;
        emit((token.text, token.head), position, token.span);
        true
    }

    fn expand_fully(
        &mut self,
        token: Token<'_>,
        position: u32,
        emit: &mut impl FnMut(Headed<'_>, u32, Range<usize>),
    ) -> bool {
        if token.is_cjk {
            self.expand_cjk(token, position, emit);
            return true;
        }

        self.previous_cjk = None;
        if let Some(stems) = &mut self.stems {
            let Some(stem) = stems.stem(token.text) else {
                return false;
            };

            if stem != token.text {
                emit(headed(stem), position, token.span.clone());

                self.scratch.clear();
                self.scratch.push_str(token.text);
                self.scratch.push(WRITTEN);
                emit(headed(&self.scratch), position, token.span);
                return true;
            }
        }

        emit((token.text, token.head), position, token.span);
        true
    }

    fn expand_cjk(
        &mut self,
        token: Token<'_>,
        position: u32,
        emit: &mut impl FnMut(Headed<'_>, u32, Range<usize>),
    ) {
        if let Some((previous, start)) = self.previous_cjk.filter(|_| token.is_joined) {
            self.scratch.clear();
            self.scratch.push(previous);
            self.scratch.push_str(token.text);
            emit(headed(&self.scratch), position - 1, start..token.span.end);
        }

        self.previous_cjk = token.text.chars().next().zip(Some(token.span.start));
        emit((token.text, token.head), position, token.span);
    }
}
