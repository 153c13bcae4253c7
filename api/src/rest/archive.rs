//! A period's evidence, sent while it is being gathered.

use std::io::{self, BufWriter, Write};
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::State;
use futures_util::{StreamExt, stream};
use gridseal_forensics::Compliance;
use jiff::Timestamp;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use super::openapi::Binary;
use super::report::{ZonedPeriodQuery, file_name};
use crate::app::App;
use crate::download::Download;
use crate::extract::Query;
use crate::problem::{Problem, Result};

const CHUNK_BYTES: usize = 64 << 10;
const CHUNKS_AHEAD: usize = 16;
/// A client that stops reading must give up its turn.
const PATIENCE: Duration = Duration::from_secs(30);

/// The evidence of every window of a period, with its report, for `gridseal verify`.
#[utoipa::path(get, path = "/v1/archive", tag = "compliance", params(ZonedPeriodQuery),
    responses((status = 200, description = "A tar file", body = Binary, content_type = "application/x-tar")))]
pub async fn get_archive(
    State(app): State<App>,
    Query(period): Query<ZonedPeriodQuery>,
) -> Result<Download> {
    let period = period.span()?;
    let (sender, mut chunks) = mpsc::channel(CHUNKS_AHEAD);
    let out = BufWriter::with_capacity(CHUNK_BYTES, Pipe(sender.clone()));
    tokio::spawn(async move {
        let (now, named) = (Timestamp::now().as_microsecond(), app.backend.named());
        let writing = app.answer_at_length(move |ledger| {
            Ok(Compliance::write_archive(
                ledger,
                period,
                now,
                &named,
                out,
                &mut |_, _| {},
            )?)
        });
        if let Err(problem) = writing.await {
            let _ = sender.send(Err(problem)).await;
        }
    });
    // Until the first byte a failure can still be a status; after it, it breaks the download off.
    let first = chunks.recv().await.transpose()?;
    let rest = stream::poll_fn(move |context| chunks.poll_recv(context));
    let chunks = stream::iter(first.map(Ok)).chain(rest);
    Ok(Download {
        name: file_name("evidence", period, "tar"),
        content_type: "application/x-tar",
        body: Body::from_stream(chunks.map(|chunk| chunk.map_err(|problem| problem.detail))),
    })
}

/// From a blocking thread to the response.
struct Pipe(mpsc::Sender<Result<Bytes, Problem>>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let chunk = Bytes::copy_from_slice(&bytes[..bytes.len().min(CHUNK_BYTES)]);
        let len = chunk.len();
        match Handle::current().block_on(self.0.send_timeout(Ok(chunk), PATIENCE)) {
            Ok(()) => Ok(len),
            Err(_) => Err(io::Error::other("the client stopped reading")),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
