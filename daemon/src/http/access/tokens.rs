//! Bearer tokens: reading their files, and finding a request's role. No message here shows one.

use std::path::Path;

use aws_lc_rs::digest::{Digest, SHA256, digest};
use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;
use subtle::{ConditionallySelectable, ConstantTimeEq};
use terrace_config::{Auth, Error, read_text};

use super::Role;

const LEAST_LENGTH: usize = 16;
const MOST_LENGTH: usize = 1024;
/// Each is compared with every request's.
const MOST_IN_A_FILE: usize = 256;

const REMEDY: &str = "make one with `openssl rand -hex 32`";

/// Only digests are kept. They have one length, so comparing them takes one time.
pub(in crate::http) struct Tokens(Vec<(Digest, Role)>);

impl Tokens {
    /// `None` if requests need no token.
    pub fn load(auth: &Auth) -> Result<Option<Self>, Error> {
        let files = [
            (&auth.admin_token_file, Role::Admin),
            (&auth.write_token_file, Role::Write),
            (&auth.read_token_file, Role::Read),
        ];
        let mut tokens = Self(Vec::new());

        for (file, role) in files {
            let Some(file) = file else { continue };

            for (line, token) in read_tokens(file)? {
                let other = tokens.role_with(token.as_bytes());
                if other > role {
                    let other = other.as_str();
                    let detail =
                        format!("this token has the {other} role too; give each role its own");
                    return Err(Error::new(file, Some(line), detail));
                }

                tokens.0.push((digest(&SHA256, token.as_bytes()), role));
            }
        }

        Ok(auth.is_on().then_some(tokens))
    }

    pub fn role_of(&self, headers: &HeaderMap) -> Role {
        let mut values = headers.get_all(AUTHORIZATION).iter();
        let (Some(value), None) = (values.next(), values.next()) else {
            return Role::Anyone;
        };

        match value.as_bytes().split_at_checked("Bearer ".len()) {
            Some((scheme, token)) if scheme.eq_ignore_ascii_case(b"Bearer ") => {
                self.role_with(token.trim_ascii())
            }
            _ => Role::Anyone,
        }
    }

    /// Goes through all tokens, with no branch on what it finds.
    fn role_with(&self, token: &[u8]) -> Role {
        let given = digest(&SHA256, token);
        let mut found = Role::Anyone as u8;

        for (known, role) in &self.0 {
            found.conditional_assign(&(*role as u8), known.as_ref().ct_eq(given.as_ref()));
        }

        [Role::Anyone, Role::Read, Role::Write, Role::Admin][usize::from(found)]
    }
}

/// The one or more tokens of a file, each with its line. Blank lines and comments are skipped.
pub(crate) fn read_tokens(file: &Path) -> Result<Vec<(usize, String)>, Error> {
    let mut tokens = Vec::new();

    for (line, token) in (1..).zip(read_text(file)?.lines().map(str::trim)) {
        let fault = if token.is_empty() || token.starts_with('#') {
            continue;
        } else if !token
            .bytes()
            .all(|byte| byte.is_ascii_graphic() && !b"\"'".contains(&byte))
        {
            "a token stands alone on its line, in ASCII, with no spaces or quotes".into()
        } else if !(LEAST_LENGTH..=MOST_LENGTH).contains(&token.len()) {
            format!("a token has {LEAST_LENGTH} to {MOST_LENGTH} characters; {REMEDY}")
        } else if tokens.len() == MOST_IN_A_FILE {
            format!("a file has at most {MOST_IN_A_FILE} tokens; remove those that are not in use")
        } else {
            tokens.push((line, token.to_owned()));
            continue;
        };

        return Err(Error::new(file, Some(line), fault));
    }

    match tokens.is_empty() {
        true => Err(Error::new(
            file,
            Some(1),
            format!("there is no token; {REMEDY}"),
        )),
        false => Ok(tokens),
    }
}
