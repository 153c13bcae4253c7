//! A WebSocket as a byte stream. Packets need not line up with its messages (MQTT 5, section 6).

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_websockets::{ClientBuilder, Limits, Message, WebSocketStream};

use crate::{Error, Stream};

/// MQTT's largest packet. With a lower limit we would hang up on a message, and be sent it again.
const MAX_INCOMING: usize = (256 << 20) + 5;
/// AWS takes no frame past 128 KiB.
const MAX_OUTGOING: usize = 32 << 10;

pub(super) struct WebSocket {
    socket: WebSocketStream<Box<dyn Stream>>,
    unread: Bytes,
}

pub(super) async fn open(url: &str, stream: Box<dyn Stream>) -> Result<WebSocket, Error> {
    fn failed(cause: impl ToString) -> Error {
        Error::WebSocket(cause.to_string())
    }
    let name = "sec-websocket-protocol".parse().map_err(failed)?;
    let request = (ClientBuilder::new().uri(url).map_err(failed)?)
        .limits(Limits::default().max_payload_len(Some(MAX_INCOMING)))
        .add_header(name, "mqtt".parse().map_err(failed)?)
        .map_err(failed)?;
    let (socket, _) = request.connect_on(stream).await.map_err(failed)?;
    let unread = Bytes::new();
    Ok(WebSocket { socket, unread })
}

impl AsyncRead for WebSocket {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        while self.unread.is_empty() {
            let message = ready!(self.socket.poll_next_unpin(context)).transpose();
            match message.map_err(io::Error::other)? {
                Some(message) if message.is_binary() => self.unread = message.into_payload().into(),
                // The library answers pings.
                Some(message) if !message.is_close() => {}
                _ => return Poll::Ready(Ok(())),
            }
        }
        let length = self.unread.len().min(buffer.remaining());
        buffer.put_slice(&self.unread.split_to(length));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for WebSocket {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        ready!(self.socket.poll_ready_unpin(context)).map_err(io::Error::other)?;
        let length = bytes.len().min(MAX_OUTGOING);
        let message = Message::binary(Bytes::copy_from_slice(&bytes[..length]));
        let sent = self.socket.start_send_unpin(message);
        Poll::Ready(sent.map(|()| length).map_err(io::Error::other))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        (self.socket.poll_flush_unpin(context)).map_err(io::Error::other)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        (self.socket.poll_close_unpin(context)).map_err(io::Error::other)
    }
}
