//! One route: its handler, who may call it, and its description. The router and the OpenAPI
//! document are both made from these, so neither can have a route that the other lacks.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::handler::Handler;
use axum::routing::{MethodFilter, MethodRouter, on};
use schemars::{JsonSchema, Schema, SchemaGenerator};

use super::Shared;
use super::access::Role;
use super::gate::Gate;
use super::openapi::Parameter;

pub(super) type Mount = Box<dyn FnOnce(Gate) -> MethodRouter<Arc<Shared>>>;

pub(super) struct Route {
    pub gate: Gate,
    /// In lower case.
    pub method: &'static str,
    /// In axum's syntax.
    pub path: &'static str,
    pub mount: Mount,
    pub summary: &'static str,
    pub parameters: &'static [Parameter],
    /// The forms that its body may have.
    pub bodies: Vec<Content>,
    pub replies: Vec<(u16, Content)>,
    /// The statuses of errors that not every route can give.
    pub errors: &'static [u16],
}

/// What a body holds.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Nothing,
    /// JSON, as a Rust type serializes.
    Typed(fn(&mut SchemaGenerator) -> Schema),
    /// JSON that is read or written in place, and has a schema of this name in `openapi`.
    Named(&'static str),
    /// Bytes of this media type.
    Bytes(&'static str),
}

pub(super) fn typed<T: JsonSchema>() -> Content {
    Content::Typed(SchemaGenerator::subschema_for::<T>)
}

/// A method, and its name.
pub(super) type Verb = (MethodFilter, &'static str);

pub(super) const GET: Verb = (MethodFilter::GET, "get");
pub(super) const HEAD: Verb = (MethodFilter::HEAD, "head");
pub(super) const PUT: Verb = (MethodFilter::PUT, "put");
pub(super) const POST: Verb = (MethodFilter::POST, "post");
pub(super) const PATCH: Verb = (MethodFilter::PATCH, "patch");
pub(super) const DELETE: Verb = (MethodFilter::DELETE, "delete");

impl Route {
    pub fn new<H: Handler<T, Arc<Shared>>, T: 'static>(
        (filter, method): Verb,
        path: &'static str,
        role: Role,
        handler: H,
    ) -> Self {
        let mount = move |gate: Gate| {
            on(filter, move |State(shared), request: Request| {
                gate.pass(handler, shared, request)
            })
        };

        Self {
            gate: Gate {
                operation: "",
                role,
                is_vital: false,
            },
            method,
            path,
            mount: Box::new(mount),
            summary: "",
            parameters: &[],
            bodies: Vec::new(),
            replies: Vec::new(),
            errors: &[],
        }
    }

    pub fn named(mut self, operation: &'static str, summary: &'static str) -> Self {
        (self.gate.operation, self.summary) = (operation, summary);
        self
    }

    /// See [`Gate::is_vital`].
    pub fn vital(mut self) -> Self {
        self.gate.is_vital = true;
        self
    }

    pub fn with(self, parameters: &'static [Parameter]) -> Self {
        Self { parameters, ..self }
    }

    pub fn takes(mut self, body: Content) -> Self {
        self.bodies.push(body);
        self
    }

    pub fn gives(mut self, status: u16, body: Content) -> Self {
        self.replies.push((status, body));
        self
    }

    pub fn or_fails(self, errors: &'static [u16]) -> Self {
        Self { errors, ..self }
    }
}
