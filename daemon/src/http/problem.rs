//! Errors as RFC 9457 problem documents.

use axum::response::{IntoResponse, Response};
use hyper::StatusCode;
use hyper::header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER, WWW_AUTHENTICATE};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;

use crate::database::{self, ErrorKind, Place};

/// What a client may branch on. A later version may add to these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Code {
    BadRequest,
    Unauthorized,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    RequestTimeout,
    Conflict,
    PreconditionFailed,
    TooLarge,
    UnsupportedEncoding,
    RangeNotSatisfiable,
    Corrupt,
    Internal,
    NotReady,
    Overloaded,
    Unavailable,
    QueryTimeout,
    DisksFull,
}

impl Code {
    fn status(self) -> StatusCode {
        match self {
            Self::BadRequest => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::Forbidden => StatusCode::FORBIDDEN,
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::RequestTimeout => StatusCode::REQUEST_TIMEOUT,
            Self::Conflict => StatusCode::CONFLICT,
            Self::PreconditionFailed => StatusCode::PRECONDITION_FAILED,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::UnsupportedEncoding => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Self::RangeNotSatisfiable => StatusCode::RANGE_NOT_SATISFIABLE,
            Self::Corrupt | Self::Internal => StatusCode::INTERNAL_SERVER_ERROR,
            Self::NotReady | Self::Overloaded | Self::Unavailable => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            Self::QueryTimeout => StatusCode::GATEWAY_TIMEOUT,
            Self::DisksFull => StatusCode::INSUFFICIENT_STORAGE,
        }
    }
}

/// An error, as RFC 9457 has it.
#[derive(Serialize, JsonSchema)]
#[schemars(rename = "Problem")]
pub(super) struct ProblemDocument {
    title: &'static str,
    status: u16,
    code: Code,
    /// For people. It names the field, line or limit.
    detail: String,
    /// The line of NDJSON at fault, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    /// The element of an array at fault, from 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<usize>,
}

#[derive(Debug)]
pub(super) struct Problem {
    code: Code,
    detail: String,
    place: Option<Place>,
}

impl Problem {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self {
            code,
            detail: detail.into(),
            place: None,
        }
    }

    pub fn bad_request(detail: impl Into<String>) -> Self {
        Self::new(Code::BadRequest, detail)
    }

    /// For work that has panicked.
    pub fn bug() -> Self {
        Self::new(
            Code::Internal,
            "the request met a bug, which the daemon's log describes",
        )
    }

    pub fn detail(&self) -> &str {
        &self.detail
    }
}

impl From<database::Error> for Problem {
    fn from(error: database::Error) -> Self {
        let code = match error.kind() {
            ErrorKind::Invalid => Code::BadRequest,
            ErrorKind::Absent => Code::NotFound,
            ErrorKind::Conflict | ErrorKind::Unsupported => Code::Conflict,
            ErrorKind::ConditionFailed => Code::PreconditionFailed,
            ErrorKind::TooLarge => Code::TooLarge,
            ErrorKind::TimedOut => Code::QueryTimeout,
            ErrorKind::Cancelled | ErrorKind::Unavailable => Code::Unavailable,
            ErrorKind::Full => Code::DisksFull,
            ErrorKind::Corrupt => Code::Corrupt,
            ErrorKind::Failed => Code::Internal,
        };

        Self {
            code,
            detail: error.to_string(),
            place: error.place(),
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = self.code.status();
        if status == StatusCode::INTERNAL_SERVER_ERROR {
            tracing::error!("a request failed: {}", self.detail);
        }

        let (line, position) = match self.place {
            Some(Place::Line(line)) => (Some(line), None),
            Some(Place::Position(position)) => (None, Some(position)),
            None => (None, None),
        };
        let document = json!(ProblemDocument {
            title: status.canonical_reason().unwrap_or_default(),
            status: status.as_u16(),
            code: self.code,
            detail: self.detail,
            line,
            position,
        });

        let content_type = [(
            CONTENT_TYPE,
            HeaderValue::from_static("application/problem+json"),
        )];
        let mut response = (status, content_type, format!("{document}\n")).into_response();

        // Only these two promise that the request did nothing, and that waiting will help.
        if matches!(self.code, Code::NotReady | Code::Overloaded) {
            response
                .headers_mut()
                .insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        if self.code == Code::Unauthorized {
            let challenge = HeaderValue::from_static("Bearer");
            response.headers_mut().insert(WWW_AUTHENTICATE, challenge);
        }

        response
    }
}
