//! The regular expressions of `$regex`.
//!
//! They run in linear time, so they have no backreferences or look-around. Where the `regex` crate
//! and MongoDB's PCRE read the same text differently, the text is rewritten to mean what PCRE means:
//! `\d`, `\s`, `\w` and `\b` know only ASCII, and `$` also matches before a final line feed.

use regex::{Regex, RegexBuilder};
use regex_syntax::ast::{self, AssertionKind, Ast, ClassPerl, ClassPerlKind, ClassSetItem, Span};
use regex_syntax::hir::{Hir, HirKind, Look};

use crate::{Error, Result};

const MAX_SOURCE_BYTES: usize = 32 << 10;

/// The limit of the compiled form, and again of the cache that matching fills.
const MAX_COMPILED_BYTES: usize = 1 << 20;

/// Classes of Unicode characters are expanded before that limit applies, at up to milliseconds each.
const MAX_WIDE_CLASSES: usize = 32;

/// A failure is the detail of an error whose place is added later.
type Outcome<T> = std::result::Result<T, String>;

/// A compiled regular expression.
#[derive(Debug)]
pub struct Pattern {
    regex: Regex,
    anchor: Option<Anchor>,
}

#[derive(Debug)]
struct Anchor {
    prefix: Box<[u8]>,
    suffices: bool,
}

impl Pattern {
    /// Compiles the `$regex` and `$options` of the object at `place`.
    pub(super) fn new(source: &str, options: &str, place: &str) -> Result<Self> {
        if let Some(unknown) = options.chars().find(|&option| !"imsxu".contains(option)) {
            let detail = format!("unknown option {unknown:?}: expected i, m, s, x or u");
            return Err(Error::invalid(format!("{place}.$options"), detail));
        }

        let flags: String = "imsx".chars().filter(|&it| options.contains(it)).collect();
        Self::compile(source, &flags)
            .map_err(|detail| Error::invalid(format!("{place}.$regex"), detail))
    }

    fn compile(source: &str, flags: &str) -> Outcome<Self> {
        if source.len() > MAX_SOURCE_BYTES {
            return Err(format!(
                "a regular expression has at most {MAX_SOURCE_BYTES} bytes"
            ));
        }

        let mut parser = ast::parse::ParserBuilder::new();
        let tree = parser
            .ignore_whitespace(flags.contains('x'))
            .build()
            .parse(source);
        let tree = tree.map_err(|error| {
            let offset = error.span().start.offset;
            format!("bad regular expression: {} at byte {offset}", error.kind())
        })?;
        let rewriter = Rewriter {
            source,
            copied: 0,
            wide_classes: 0,
            text: format!("(?u{flags})"),
        };
        let text = ast::visit(&tree, rewriter)?;

        let meaning = regex_syntax::parse(&text).map_err(|error| match error {
            regex_syntax::Error::Translate(error) => {
                format!("bad regular expression: {}", error.kind())
            }
            other => format!("bad regular expression: {other}"),
        })?;
        let regex = RegexBuilder::new(&text)
            .size_limit(MAX_COMPILED_BYTES)
            .dfa_size_limit(MAX_COMPILED_BYTES)
            .build()
            .map_err(|error| format!("bad regular expression: {error}"))?;

        let anchor = Anchor::of(&meaning);
        Ok(Self { regex, anchor })
    }

    /// Whether the pattern matches anywhere in `text`.
    pub fn is_found_in(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }

    /// The pattern in the syntax of the `regex` crate, with its options as leading flags.
    pub fn as_str(&self) -> &str {
        self.regex.as_str()
    }

    /// For a pattern that is anchored at the start: UTF-8 with which every match begins.
    pub fn prefix(&self) -> Option<&[u8]> {
        self.anchor.as_ref().map(|anchor| &*anchor.prefix)
    }

    /// Whether every string that has the [`prefix`](Self::prefix) matches.
    pub fn prefix_suffices(&self) -> bool {
        self.anchor.as_ref().is_some_and(|anchor| anchor.suffices)
    }
}

/// Equal patterns match the same strings.
impl PartialEq for Pattern {
    fn eq(&self, other: &Self) -> bool {
        self.regex.as_str() == other.regex.as_str()
    }
}

impl Anchor {
    fn of(meaning: &Hir) -> Option<Self> {
        let pieces = match meaning.kind() {
            HirKind::Concat(pieces) => pieces,
            _ => std::slice::from_ref(meaning),
        };
        let (first, mut rest) = pieces.split_first()?;
        if *first.kind() != HirKind::Look(Look::Start) {
            return None;
        }

        let mut prefix = Box::default();
        if let Some(HirKind::Literal(literal)) = rest.first().map(Hir::kind) {
            prefix = literal.0.clone();
            rest = &rest[1..];
        }

        let is_optional =
            |piece: &Hir| matches!(piece.kind(), HirKind::Repetition(it) if it.min == 0);
        let suffices = rest.iter().all(is_optional);
        Some(Self { prefix, suffices })
    }
}

/// Copies a pattern's text, with replacements for what PCRE reads differently.
struct Rewriter<'a> {
    source: &'a str,
    copied: usize,
    wide_classes: usize,
    text: String,
}

impl Rewriter<'_> {
    fn replace(&mut self, span: &Span, replacement: &str) {
        self.text += &self.source[self.copied..span.start.offset];
        self.text += replacement;
        self.copied = span.end.offset;
    }

    fn count_wide_class(&mut self) -> Outcome<()> {
        self.wide_classes += 1;
        if self.wide_classes > MAX_WIDE_CLASSES {
            return Err(format!(
                "a regular expression has at most {MAX_WIDE_CLASSES} Unicode classes"
            ));
        }
        Ok(())
    }

    fn replace_class(&mut self, class: &ClassPerl) {
        let name = match class.kind {
            ClassPerlKind::Digit => "digit",
            ClassPerlKind::Space => "space",
            ClassPerlKind::Word => "word",
        };
        let negation = if class.negated { "^" } else { "" };
        self.replace(&class.span, &format!("[{negation}[:{name}:]]"));
    }
}

impl ast::Visitor for Rewriter<'_> {
    type Output = String;
    type Err = String;

    fn finish(self) -> Outcome<String> {
        Ok(self.text + &self.source[self.copied..])
    }

    fn visit_pre(&mut self, node: &Ast) -> Outcome<()> {
        match node {
            Ast::ClassPerl(class) => self.replace_class(class),
            Ast::ClassUnicode(_) => self.count_wide_class()?,
            Ast::Assertion(assertion) => match assertion.kind {
                AssertionKind::EndLine => self.replace(&assertion.span, r"(?:$|\n\z)"),
                AssertionKind::WordBoundary => self.replace(&assertion.span, r"(?-u:\b)"),
                AssertionKind::NotWordBoundary => self.replace(&assertion.span, r"(?-u:\B)"),
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Outcome<()> {
        match item {
            ClassSetItem::Perl(class) => self.replace_class(class),
            ClassSetItem::Unicode(_) => self.count_wide_class()?,
            ClassSetItem::Range(range) if !range.end.c.is_ascii() => self.count_wide_class()?,
            _ => {}
        }
        Ok(())
    }
}
