//! The Merkle log, in the formats of C2SP, and its entries.

use axum::Json;
use axum::extract::State;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::Response;
use utoipa::openapi::{ArrayBuilder, ObjectBuilder, RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};

use super::openapi::Binary;
use crate::app::App;
use crate::extract::Path;
use crate::problem::{Problem, Result};

/// The schema of [`gridseal_audit::EntryReply`], whose crate does without utoipa.
struct Entry;

impl PartialSchema for Entry {
    fn schema() -> RefOr<Schema> {
        let texts = [
            "kind",
            "time",
            "hash",
            "previous",
            "body",
            "header",
            "checkpoint",
        ];
        let list_of = |item: RefOr<Schema>| ArrayBuilder::new().items(item).into();
        let others = [
            ("index", u64::schema()),
            ("parts", list_of(ObjectBuilder::new().into())),
            ("inclusion", list_of(String::schema())),
        ];
        let fields = texts.map(|name| (name, String::schema())).into_iter();
        let object = (fields.chain(others)).fold(ObjectBuilder::new(), |object, (name, schema)| {
            object.property(name, schema).required(name)
        });
        let description = "What is public about an entry. `header`, in base64, is the leaf that \
            `inclusion` proves to be under `checkpoint`.";
        object.description(Some(description)).into()
    }
}

impl ToSchema for Entry {}

/// An entry's public header, with its inclusion proof and the checkpoint that it matches.
#[utoipa::path(get, path = "/v1/entries/{i}", tag = "log",
    params(("i" = u64, Path, description = "The entry's index")),
    responses((status = 200, description = "The entry", body = Entry)))]
pub async fn get_entry(State(app): State<App>, Path(index): Path<u64>) -> Result<Response> {
    app.answer(move |ledger| Ok(Json(ledger.journal().entry_reply(index)?)))
        .await
}

/// The log's verifier key, in the form of `signed-note`.
#[utoipa::path(get, path = "/v1/key", tag = "log",
    responses((status = 200, description = "The key", body = String, content_type = "text/plain")))]
pub async fn get_key(State(app): State<App>) -> Result<Response> {
    app.answer(|ledger| Ok(format!("{}\n", ledger.journal().key())))
        .await
}

/// The latest signed checkpoint, in the form of `tlog-checkpoint`.
///
/// While witnesses answer it is the latest that they cosigned, which is a few seconds old.
#[utoipa::path(get, path = "/log/checkpoint", tag = "log",
    responses((status = 200, description = "The note", body = String, content_type = "text/plain")))]
pub async fn get_checkpoint(State(app): State<App>) -> Result<Response> {
    app.answer(|ledger| Ok(ledger.journal().published_checkpoint()?.to_string()))
        .await
}

/// A tile of hashes or a bundle of entry headers, in the form of `tlog-tiles`.
#[utoipa::path(get, path = "/log/tile/{*path}", tag = "log",
    params(("path" = String, Path, description = "Such as `0/000.p/17` or `entries/x001/234`")),
    responses((status = 200, description = "The tile", body = Binary, content_type = "application/octet-stream")))]
pub async fn get_tile(State(app): State<App>, Path(path): Path<String>) -> Result<Response> {
    let headers = [
        (CONTENT_TYPE, "application/octet-stream"),
        (CACHE_CONTROL, "private, max-age=31536000, immutable"),
    ];
    app.answer(move |ledger| match ledger.journal().tile(&path)? {
        Some(tile) => Ok((headers, tile)),
        None => Err(Problem::not_found("no checkpoint has covered such a tile")),
    })
    .await
}
