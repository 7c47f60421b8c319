//! Holds documents to an index's [`Constraint`], whatever kind of index it is.
//!
//! A writer locks the [`groups`] of its documents, takes a view, and calls [`check_write`]. It keeps
//! the locks until the write is in the engine. A new index is held to [`check_all`].

use std::collections::HashMap;

use terrace_engine::codec::Malformed;
use twox_hash::XxHash3_64;

use crate::document::Document;
use crate::plugin::{Claim, Constraint, Interrupt, Suspect};
use crate::segment::{KeyCursor, NamedIndex, View};
use crate::{Error, Result};

/// The memory for one write's claims under one index: this, and a multiple of its documents' size.
const CLAIM_ROOM_BYTES: usize = 32 << 20;
const CLAIM_GROWTH: usize = 24;

/// Hashes of what a document claims. Two documents that clash share one.
///
/// A document whose claims are refused has none: [`check_write`] says why.
pub fn groups(index: &NamedIndex, document: &Document<'_>) -> Vec<u64> {
    let claims = index
        .index
        .constraint()
        .and_then(|rule| rule.claims(document).ok());
    let seed = XxHash3_64::oneshot(index.name.as_bytes());

    let hash = |claim: Claim| XxHash3_64::oneshot_with_seed(seed, &claim.group);
    claims.into_iter().flatten().map(hash).collect()
}

/// Refuses a write whose documents clash with each other, or with stored ones that it leaves alone.
///
/// Each change is a key and the document that it will have, or `None` for a deletion. Of several
/// changes to one key, the last counts.
pub fn check_write(
    view: &View,
    index: &NamedIndex,
    changes: &[(&[u8], Option<&[u8]>)],
) -> Result<()> {
    // It may have been dropped since the writer was admitted.
    let Some(mut checker) = Checker::new(view, index).filter(|_| view.has_index(index.id)) else {
        return Ok(());
    };

    let numbered = changes.iter().enumerate();
    let last_changes: HashMap<_, _> = numbered.map(|(number, &(key, _))| (key, number)).collect();
    let (mut claimed, mut room) = (Vec::new(), CLAIM_ROOM_BYTES);

    for (number, &(key, text)) in changes.iter().enumerate() {
        if let Some(text) = text.filter(|_| last_changes.get(key) == Some(&number)) {
            let claims = checker.claims_in(key, text)?;
            let bytes = claims.iter().map(weight).sum();
            room = (room + CLAIM_GROWTH * text.len()).checked_sub(bytes).ok_or_else(|| {
                let name = &index.name;
                Error::TooLarge(format!(
                    "the request has too many values for the index {name:?} to check; send it in parts"
                ))
            })?;
            claimed.extend(claims.into_iter().map(|claim| (key, claim)));
        }
    }

    // These come first: claims that do not clash with each other meet few stored ones between them.
    claimed.sort_by(|(_, a), (_, b)| (&a.group, &a.detail).cmp(&(&b.group, &b.detail)));
    for [(rival, held), (key, claim)] in claimed.array_windows() {
        if rival != key {
            checker.check_pair((rival, held), (key, claim))?;
        }
    }

    claimed.iter().try_for_each(|(key, claim)| {
        checker.check_stored(key, claim, |holder| last_changes.contains_key(holder))
    })
}

fn weight(claim: &Claim) -> usize {
    size_of::<Claim>() + claim.group.len() + claim.detail.len() + claim.shown.len()
}

/// Refuses an index under which two of the view's documents clash.
pub fn check_all(view: &View, index: &NamedIndex, interrupt: &Interrupt) -> Result<()> {
    let Some(mut checker) = Checker::new(view, index) else {
        return Ok(());
    };

    let segments = view.segments().iter();
    let parts = segments.map(|segment| segment.part(index.id, interrupt));
    let parts = parts.collect::<Result<Vec<_>>>()?;

    let rule = checker.rule;
    rule.suspects(&parts, &mut |suspects| {
        checker.check_suspects(suspects, interrupt)
    })
}

struct Checker<'a> {
    view: &'a View,
    index: &'a NamedIndex,
    rule: &'a dyn Constraint,
    /// One for each segment, opened on first use.
    keys: Vec<Option<KeyCursor>>,
    never: Interrupt,
}

impl<'a> Checker<'a> {
    fn new(view: &'a View, index: &'a NamedIndex) -> Option<Self> {
        Some(Self {
            view,
            index,
            rule: index.index.constraint()?,
            keys: view.segments().iter().map(|_| None).collect(),
            never: Interrupt::never(),
        })
    }

    /// Holds a new claim against the stored documents, except those that are being replaced.
    fn check_stored(
        &mut self,
        key: &[u8],
        claim: &Claim,
        is_replaced: impl Fn(&[u8]) -> bool,
    ) -> Result<()> {
        let (rule, never) = (self.rule, self.never.clone());

        for (number, segment) in self.view.segments().iter().enumerate() {
            let part = segment.part(self.index.id, &never)?;

            rule.holders(claim, part, &mut |ordinal| {
                if !part.live.contains(ordinal.0) {
                    return Ok(());
                }
                match self.key((number, ordinal))? {
                    holder if is_replaced(&holder) => Ok(()),
                    holder => self.check_holder(&holder, key, claim),
                }
            })?;
        }
        Ok(())
    }

    /// Claims can be long, so only their hashes are kept, and a document is read again on a match.
    fn check_suspects(&mut self, suspects: &[Suspect], interrupt: &Interrupt) -> Result<()> {
        let mut claimants: HashMap<u64, Vec<Suspect>> = HashMap::new();

        for &suspect in suspects {
            interrupt.check()?;
            let key = self.key(suspect)?;

            for claim in self.claims(&key)? {
                let rivals = claimants
                    .entry(XxHash3_64::oneshot(&claim.group))
                    .or_default();

                for &rival in rivals.iter().filter(|&&rival| rival != suspect) {
                    let holder = self.key(rival)?;
                    self.check_holder(&holder, &key, &claim)?;
                }
                rivals.push(suspect);
            }
        }
        Ok(())
    }

    fn check_holder(&self, holder: &[u8], key: &[u8], claim: &Claim) -> Result<()> {
        let held = self.claims(holder)?;

        held.iter()
            .try_for_each(|held| self.check_pair((holder, held), (key, claim)))
    }

    fn check_pair(&self, first: (&[u8], &Claim), second: (&[u8], &Claim)) -> Result<()> {
        if first.1.group != second.1.group || !self.rule.clash(first.1, second.1) {
            return Ok(());
        }

        Err(Error::Conflict(format!(
            "the index {:?} does not allow both {} and {} to have {}",
            self.index.name,
            self.show(first.0)?,
            self.show(second.0)?,
            second.1.shown,
        )))
    }

    fn key(&mut self, (segment, ordinal): Suspect) -> Result<Vec<u8>> {
        let segments = self.view.segments();
        let keys = self.keys[segment].get_or_insert_with(|| segments[segment].keys());

        Ok(keys.key(ordinal)?.to_vec())
    }

    fn claims(&self, key: &[u8]) -> Result<Vec<Claim>> {
        let missing = Malformed("a segment lists a document that its collection lacks");
        let record = self.view.snapshot().get(key)?.ok_or(missing)?;

        self.claims_in(key, &record.value)
    }

    fn claims_in(&self, key: &[u8], document: &[u8]) -> Result<Vec<Claim>> {
        match self.rule.claims(&Document::new(document)) {
            Err(Error::TooLarge(cause)) => Err(Error::TooLarge(format!(
                "the index {:?} cannot check {}: {cause}",
                self.index.name,
                self.show(key)?
            ))),
            claims => claims,
        }
    }

    fn show(&self, key: &[u8]) -> Result<String> {
        let mut text = Vec::new();
        self.view.key_type().write_json(key, &mut text)?;

        Ok(String::from_utf8_lossy(&text).into_owned())
    }
}
