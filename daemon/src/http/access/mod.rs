//! Who may ask what: tokens and their roles, the guard of a daemon that has none, and TLS.

mod guard;
mod tls;
mod tokens;

use hyper::HeaderMap;

use super::Settings;
use super::problem::{Code, Problem};
pub(super) use tls::Tls;
pub(super) use tokens::Tokens;
pub(crate) use tokens::read_tokens;

/// Each may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// Has no token.
    Anyone,
    Read,
    Write,
    Admin,
}

impl Role {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Anyone => "anyone",
            Self::Read => "read",
            Self::Write => "write",
            Self::Admin => "admin",
        }
    }
}

/// Refuses a request whose sender does not have the role `needed`.
pub(super) fn check(settings: &Settings, headers: &HeaderMap, needed: Role) -> Result<(), Problem> {
    // A browser adds no bearer token by itself, so with tokens no other page can use the daemon.
    let Some(tokens) = &settings.tokens else {
        return guard::check(headers);
    };

    match tokens.role_of(headers) {
        role if role >= needed => Ok(()),
        Role::Anyone => Err(Problem::new(
            Code::Unauthorized,
            "the request has no valid token; send one as `Authorization: Bearer TOKEN`",
        )),
        role => Err(Problem::new(
            Code::Forbidden,
            format!(
                "this route needs the {} role, and the token has the {} role",
                needed.as_str(),
                role.as_str()
            ),
        )),
    }
}
