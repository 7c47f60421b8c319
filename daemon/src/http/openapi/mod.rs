//! The OpenAPI document, made from the table of routes and the types of their replies.

mod parameters;
mod schemas;

use std::sync::LazyLock;

use axum::response::Response;
use hyper::StatusCode;
use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::access::Role;
use super::problem::ProblemDocument;
use super::route::{Content, Route};
use super::{reply, routes};
pub(super) use parameters::Parameter;

const JSON: &str = "application/json";

pub(super) async fn serve() -> Response {
    static TEXT: LazyLock<String> = LazyLock::new(|| format!("{:#}\n", document()));

    reply::json_text(TEXT.as_bytes())
}

pub(crate) fn document() -> Value {
    let mut settings = SchemaSettings::draft2020_12().for_serialize();
    settings.definitions_path = "/components/schemas".into();
    let mut generator = settings.into_generator();

    let mut paths = json!({});
    for (group, routes) in routes::all() {
        for route in routes {
            paths[route.path.replace("{*", "{")][route.method] =
                operation(group, &route, &mut generator);
        }
    }

    let mut schemas = generator.take_definitions(true);
    schemas.extend(schemas::all().map(|(name, schema)| (name.to_owned(), schema)));
    schemas.sort_keys();

    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Terrace",
            "version": env!("CARGO_PKG_VERSION"),
            "description": env!("CARGO_PKG_DESCRIPTION"),
        },
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {
                "type": "http",
                "scheme": "bearer",
                "description": "Needed where the configuration has `[auth]`. Each operation names the least role.",
            }},
        },
    })
}

fn operation(group: &str, route: &Route, generator: &mut SchemaGenerator) -> Value {
    let parameters =
        parameters::of_path(route.path).chain(route.parameters.iter().map(Parameter::describe));
    let mut operation = json!({
        "operationId": route.gate.operation,
        "summary": route.summary,
        "tags": [group],
        "security": match route.gate.role {
            Role::Anyone => json!([]),
            role => json!([{"token": [role.as_str()]}, {}]),
        },
        "parameters": Vec::from_iter(parameters),
    });

    if !route.bodies.is_empty() {
        let forms = route
            .bodies
            .iter()
            .filter_map(|body| media(*body, generator));
        let content = Map::from_iter(forms);
        operation["requestBody"] =
            json!({"required": content.len() == route.bodies.len(), "content": content});
    }

    for &(status, body) in &route.replies {
        operation["responses"][status.to_string()] = response(status, media(body, generator));
    }

    let problem = json!({"schema": generator.subschema_for::<ProblemDocument>()});
    for status in errors(route) {
        let body = ("application/problem+json".to_owned(), problem.clone());
        let body = Some(body).filter(|_| route.method != "head");
        operation["responses"][status.to_string()] = response(status, body);
    }

    operation
}

fn errors(route: &Route) -> Vec<u16> {
    let mut statuses = [&[403, 503], route.errors].concat();

    if route.gate.role != Role::Anyone {
        statuses.extend([400, 401, 408, 413, 415, 500]);
    }
    if route.gate.role >= Role::Write && route.method != "get" {
        statuses.push(507);
    }
    if route.path.contains('{') {
        statuses.push(404);
    }

    statuses.sort_unstable();
    statuses
}

fn response(status: u16, body: Option<(String, Value)>) -> Value {
    let reason = StatusCode::from_u16(status)
        .ok()
        .and_then(|it| it.canonical_reason());
    let mut response = json!({"description": reason});

    if let Some(body) = body {
        response["content"] = Map::from_iter([body]).into();
    }
    if status == 503 {
        response["headers"]["Retry-After"] = json!({
            "description": "Seconds. It is there if the request did nothing, and waiting will help.",
            "schema": {"type": "integer"},
        });
    }

    response
}

/// A media type, and what a body of that type holds.
fn media(content: Content, generator: &mut SchemaGenerator) -> Option<(String, Value)> {
    let (media_type, description) = match content {
        Content::Nothing => return None,
        Content::Typed(schema) => (JSON, json!({"schema": schema(generator)})),
        Content::Named(name) => (JSON, json!({"schema": schemas::reference(name)})),
        Content::Bytes(media_type) => (media_type, json!({})),
    };

    Some((media_type.to_owned(), description))
}
