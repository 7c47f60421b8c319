//! The table of routes.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use hyper::{Method, Uri};

use super::access::Role::{Admin, Anyone, Read, Write};
use super::gate::Gate;
use super::openapi::Parameter::{
    After, Bom, Durability, Fields, Filter, Format, Geometry, IfMatch, IfNoneMatch, IfRange, Limit,
    Prefix, Range, Raw, Wait,
};
use super::problem::{Code, Problem};
use super::route::Content::{Bytes, Named, Nothing};
use super::route::{DELETE, GET, HEAD, PATCH, POST, PUT, Route, typed};
use super::turns::Lane;
use super::work::Work;
use super::{
    Shared, admin, array, backups, blobs, collections, console, documents, export, indexes,
    metrics, openapi, queries,
};
use crate::backup::{Backups, Pruned, Taken, Verified};
use crate::database::advice::Advice;
use crate::database::{
    ArrayStatus, CollectionDescription, IndexDescription, Scrub, Status, Verification,
};
use crate::service::Reloaded;

const COLLECTION: &str = "/v1/collections/{collection}";
const LAYOUT: &str = "/v1/collections/{collection}/layout";
const DOCUMENTS: &str = "/v1/collections/{collection}/docs";
const DOCUMENT: &str = "/v1/collections/{collection}/docs/{key}";
const BATCH: &str = "/v1/collections/{collection}/batch";
const QUERY: &str = "/v1/collections/{collection}/query";
const PURGE: &str = "/v1/collections/{collection}/delete";
const EXPORT: &str = "/v1/collections/{collection}/export";
const INDEXES: &str = "/v1/collections/{collection}/indexes";
const INDEX: &str = "/v1/collections/{collection}/indexes/{index}";
const ADVICE: &str = "/v1/collections/{collection}/advice";
const BLOBS: &str = "/v1/collections/{collection}/blobs";
const BLOB: &str = "/v1/collections/{collection}/blobs/{*name}";

/// Each group's name, and its routes.
pub(super) fn all() -> [(&'static str, Vec<Route>); 7] {
    [
        ("collections", of_collections()),
        ("documents", of_documents()),
        ("indexes", of_indexes()),
        ("blobs", of_blobs()),
        ("admin", of_administration()),
        ("backups", of_backups()),
        ("service", of_the_service()),
    ]
}

fn of_collections() -> Vec<Route> {
    let description = typed::<CollectionDescription>();

    vec![
        Route::new(
            GET,
            "/v1/collections",
            Read,
            Work(Lane::Read, collections::list),
        )
        .named("list_collections", "List the collections")
        .gives(200, typed::<collections::Collections>()),
        Route::new(GET, COLLECTION, Read, Work(Lane::Read, collections::get))
            .named("get_collection", "Describe a collection")
            .gives(200, description),
        Route::new(
            PUT,
            COLLECTION,
            Write,
            Work(Lane::Upkeep, collections::create),
        )
        .named("create_collection", "Create a collection")
        .takes(Named("CollectionDefinition"))
        .takes(Nothing)
        .gives(200, description)
        .gives(201, description)
        .or_fails(&[409]),
        Route::new(
            PUT,
            LAYOUT,
            Write,
            Work(Lane::Upkeep, collections::set_layout),
        )
        .named("set_layout", "Change a collection's layout")
        .takes(Named("LayoutChange"))
        .gives(200, description),
        Route::new(
            DELETE,
            COLLECTION,
            Write,
            Work(Lane::Upkeep, collections::drop),
        )
        .named("drop_collection", "Drop a collection, with all it holds")
        .gives(204, Nothing),
    ]
}

fn of_documents() -> Vec<Route> {
    let written = typed::<documents::Written>();

    vec![
        Route::new(GET, DOCUMENT, Read, Work(Lane::Read, documents::get))
            .named("get_document", "Read a document")
            .with(&[IfMatch, IfNoneMatch])
            .gives(200, Named("Document"))
            .gives(304, Nothing)
            .or_fails(&[412]),
        Route::new(PUT, DOCUMENT, Write, Work(Lane::Write, documents::put))
            .named("put_document", "Store a document")
            .with(&[Durability, IfMatch, IfNoneMatch])
            .takes(Named("Document"))
            .gives(200, written)
            .or_fails(&[409, 412]),
        Route::new(PATCH, DOCUMENT, Write, Work(Lane::Write, documents::patch))
            .named("patch_document", "Apply an RFC 7396 merge patch")
            .with(&[Durability, IfMatch, IfNoneMatch])
            .takes(Named("Document"))
            .gives(200, written)
            .or_fails(&[409, 412]),
        Route::new(
            DELETE,
            DOCUMENT,
            Write,
            Work(Lane::Write, documents::delete),
        )
        .named("delete_document", "Delete a document, if it is there")
        .with(&[Durability, IfMatch, IfNoneMatch])
        .gives(204, Nothing)
        .or_fails(&[412]),
        Route::new(POST, DOCUMENTS, Write, Work(Lane::Write, documents::upsert))
            .named("upsert", "Store many documents, all or nothing")
            .with(&[Durability])
            .takes(Named("Documents"))
            .takes(Bytes("application/x-ndjson"))
            .takes(Nothing)
            .gives(200, written)
            .or_fails(&[409]),
        Route::new(POST, BATCH, Write, Work(Lane::Write, documents::batch))
            .named("batch", "Put, delete and patch in order, all or nothing")
            .with(&[Durability])
            .takes(Named("Batch"))
            .gives(200, written)
            .or_fails(&[409]),
        Route::new(POST, QUERY, Read, Work(Lane::Query, queries::query))
            .named("query", "Find, count and order documents")
            .takes(Named("Query"))
            .takes(Nothing)
            .gives(200, Named("Answer"))
            .or_fails(&[504]),
        Route::new(POST, PURGE, Write, Work(Lane::Bulk, queries::delete))
            .named("delete_matching", "Delete what a filter matches")
            .with(&[Durability])
            .takes(Named("Deletion"))
            .gives(200, typed::<queries::Deleted>()),
        Route::new(GET, EXPORT, Read, export::get)
            .named("export", "Stream one snapshot as a file, in key order")
            .with(&[Format, Filter, Fields, Raw, Bom, Geometry])
            .gives(200, Bytes("*/*")),
    ]
}

fn of_indexes() -> Vec<Route> {
    let description = typed::<IndexDescription>();

    vec![
        Route::new(GET, INDEXES, Read, Work(Lane::Read, indexes::list))
            .named("list_indexes", "List a collection's indexes")
            .gives(200, typed::<indexes::Indexes>()),
        Route::new(GET, INDEX, Read, Work(Lane::Read, indexes::get))
            .named("get_index", "Describe an index")
            .gives(200, description),
        Route::new(PUT, INDEX, Write, Work(Lane::Bulk, indexes::create))
            .named("create_index", "Build an index while writes go on")
            .with(&[Wait])
            .takes(Named("IndexDefinition"))
            .gives(200, description)
            .gives(202, description)
            .or_fails(&[409]),
        Route::new(DELETE, INDEX, Write, Work(Lane::Upkeep, indexes::drop))
            .named("drop_index", "Drop an index, or stop its build")
            .gives(204, Nothing),
        Route::new(GET, ADVICE, Read, Work(Lane::Query, indexes::advise))
            .named("advise", "Propose indexes, and name the unused")
            .gives(200, typed::<Advice>()),
    ]
}

fn of_blobs() -> Vec<Route> {
    let (description, any) = (typed::<blobs::BlobDescription>(), Bytes("*/*"));

    vec![
        Route::new(GET, BLOBS, Read, Work(Lane::Read, blobs::list))
            .named("list_blobs", "List a collection's blobs, a page at a time")
            .with(&[Prefix, After, Limit])
            .gives(200, typed::<blobs::Blobs>()),
        Route::new(GET, BLOB, Read, blobs::get)
            .named("get_blob", "Read a blob, or a range of it")
            .with(&[Range, IfRange, IfMatch, IfNoneMatch])
            .gives(200, any)
            .gives(206, any)
            .gives(304, Nothing)
            .or_fails(&[412, 416]),
        Route::new(HEAD, BLOB, Read, blobs::head)
            .named("head_blob", "Learn a blob's size, type and ETag")
            .with(&[IfMatch, IfNoneMatch])
            .gives(200, Nothing)
            .gives(304, Nothing)
            .or_fails(&[412]),
        Route::new(PUT, BLOB, Write, blobs::put)
            .named("put_blob", "Store a blob of any size and type")
            .with(&[Durability, IfMatch, IfNoneMatch])
            .takes(Bytes("application/octet-stream"))
            .takes(Nothing)
            .gives(200, description)
            .gives(201, description)
            .or_fails(&[412]),
        Route::new(DELETE, BLOB, Write, Work(Lane::Write, blobs::delete))
            .named("delete_blob", "Delete a blob, if it is there")
            .with(&[Durability, IfMatch, IfNoneMatch])
            .gives(204, Nothing)
            .or_fails(&[412]),
    ]
}

fn of_administration() -> Vec<Route> {
    let of_a_disk = |route: Route| {
        (route.takes(Named("Disk")))
            .gives(200, typed::<ArrayStatus>())
            .or_fails(&[404, 409])
    };

    vec![
        Route::new(
            GET,
            "/v1/admin/status",
            Admin,
            Work(Lane::Report, admin::status),
        )
        .named("status", "Report on the array and the collections")
        .vital()
        .gives(200, typed::<Status>()),
        Route::new(
            GET,
            "/v1/admin/history",
            Admin,
            Work(Lane::Report, metrics::history),
        )
        .named("history", "Give the recent rates and latencies")
        .gives(200, typed::<metrics::Samples>()),
        Route::new(
            POST,
            "/v1/admin/flush",
            Admin,
            Work(Lane::Upkeep, admin::flush),
        )
        .named("flush", "Move everything in L0 to the array")
        .gives(200, typed::<admin::Done>()),
        Route::new(
            POST,
            "/v1/admin/compact",
            Admin,
            Work(Lane::Upkeep, admin::compact),
        )
        .named("compact", "Merge each collection as far as it goes")
        .gives(200, typed::<admin::Done>()),
        Route::new(
            POST,
            "/v1/admin/verify",
            Admin,
            Work(Lane::Upkeep, array::verify),
        )
        .named("verify", "Check every tree, index and blob")
        .gives(200, typed::<Verification>()),
        Route::new(
            POST,
            "/v1/admin/scrub",
            Admin,
            Work(Lane::Upkeep, array::scrub),
        )
        .named("scrub", "Check and repair every sector")
        .gives(200, typed::<Scrub>()),
        Route::new(
            POST,
            "/v1/admin/reload",
            Admin,
            Work(Lane::Upkeep, array::reload),
        )
        .named("reload", "Read the settings, tokens and certificates again")
        .vital()
        .gives(200, typed::<Reloaded>())
        .or_fails(&[409]),
        of_a_disk(Route::new(
            POST,
            "/v1/admin/disks/add",
            Admin,
            Work(Lane::Upkeep, array::add_disk),
        ))
        .named("add_disk", "Make an empty disk one more member"),
        of_a_disk(Route::new(
            POST,
            "/v1/admin/disks/replace",
            Admin,
            Work(Lane::Upkeep, array::replace_disk),
        ))
        .named("replace_disk", "Put an empty disk in a lost one's place"),
        of_a_disk(Route::new(
            POST,
            "/v1/admin/disks/remove",
            Admin,
            Work(Lane::Upkeep, array::remove_disk),
        ))
        .named("remove_disk", "Move the data off a member"),
    ]
}

fn of_backups() -> Vec<Route> {
    let post = |path, handler| Route::new(POST, path, Admin, Work(Lane::Upkeep, handler));
    let get = |path, lane, handler| Route::new(GET, path, Admin, Work(lane, handler));

    vec![
        post("/v1/admin/backup", backups::take)
            .named("backup", "Copy what a target lacks of the present moment")
            .takes(typed::<backups::BackupRequest>())
            .gives(200, typed::<Taken>())
            .or_fails(&[404, 409]),
        get("/v1/admin/backups", Lane::Report, backups::targets)
            .named("list_backup_targets", "Tell how each target stands")
            .gives(200, typed::<backups::Targets>()),
        get("/v1/admin/backups/{target}", Lane::Upkeep, backups::list)
            .named("list_backups", "List the backups in a target")
            .gives(200, typed::<Backups>())
            .or_fails(&[409]),
        post("/v1/admin/backups/{target}/verify", backups::verify)
            .named("verify_backups", "Read backups to their last byte")
            .takes(typed::<backups::VerifyRequest>())
            .takes(Nothing)
            .gives(200, typed::<Verified>())
            .or_fails(&[409]),
        post("/v1/admin/backups/{target}/prune", backups::prune)
            .named("prune_backups", "Remove all but the newest backups")
            .takes(typed::<backups::PruneRequest>())
            .gives(200, typed::<Pruned>())
            .or_fails(&[409]),
    ]
}

fn of_the_service() -> Vec<Route> {
    vec![
        Route::new(GET, "/healthz", Anyone, admin::health)
            .named("health", "Tell whether the process answers")
            .vital()
            .gives(200, typed::<admin::Alive>()),
        Route::new(GET, "/readyz", Anyone, admin::readiness)
            .named("readiness", "Tell whether the daemon serves in full")
            .vital()
            .gives(200, typed::<admin::Ready>()),
        Route::new(GET, "/metrics", Read, Work(Lane::Report, metrics::scrape))
            .named("metrics", "Give the metrics, for Prometheus")
            .vital()
            .gives(200, Bytes("text/plain")),
        Route::new(GET, "/openapi.json", Anyone, openapi::serve)
            .named("openapi", "Give this description")
            .gives(200, Named("Document")),
        Route::new(GET, "/", Anyone, console::page)
            .named("console", "Give the console's page")
            .gives(200, Bytes("text/html")),
        Route::new(GET, "/console/{file}", Anyone, console::file)
            .named("console_file", "Give a script or a style of the console")
            .gives(200, Bytes("*/*")),
    ]
}

pub(super) fn router(shared: Arc<Shared>) -> Router {
    let mut router = Router::new();
    for route in all().into_iter().flat_map(|(_, routes)| routes) {
        router = router.route(route.path, (route.mount)(route.gate));
    }

    let gate = Gate {
        operation: "unknown",
        role: Read,
        is_vital: false,
    };
    router
        .method_not_allowed_fallback(move |State(shared), request: Request| {
            gate.pass(wrong_method, shared, request)
        })
        .fallback(move |State(shared), request: Request| gate.pass(no_route, shared, request))
        .with_state(shared)
}

async fn no_route(uri: Uri) -> Problem {
    let detail = format!("there is no route {}; /openapi.json lists them", uri.path());

    Problem::new(Code::NotFound, detail)
}

async fn wrong_method(method: Method, uri: Uri) -> Problem {
    let detail = format!(
        "{} does not take {method}; the Allow header lists what it takes",
        uri.path()
    );

    Problem::new(Code::MethodNotAllowed, detail)
}
