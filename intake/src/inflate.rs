//! Compressed payloads.

use std::io::Read;

use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use crate::rejection::MAX_PAYLOAD;
use crate::rejection::{Rejection, RejectionKind};

/// Whether the bytes begin as gzip or zlib does, and as no text would.
pub(crate) fn is_compressed(bytes: &[u8]) -> bool {
    is_gzip(bytes) || matches!(bytes, [0x78, 0x01 | 0x9C | 0xDA, ..])
}

fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1F, 0x8B])
}

/// Undoes gzip, zlib or bare DEFLATE. The limit of a payload holds for the result too.
pub(crate) fn inflate(bytes: &[u8]) -> Result<Vec<u8>, Rejection> {
    let read = |decoder: &mut dyn Read| {
        let mut plain = Vec::new();
        decoder
            .take(MAX_PAYLOAD as u64 + 1)
            .read_to_end(&mut plain)
            .map(|_| plain)
    };
    let plain = match is_gzip(bytes) {
        true => read(&mut MultiGzDecoder::new(bytes)),
        false => {
            read(&mut ZlibDecoder::new(bytes)).or_else(|_| read(&mut DeflateDecoder::new(bytes)))
        }
    };
    match plain {
        Ok(plain) if plain.len() <= MAX_PAYLOAD => Ok(plain),
        Ok(_) => Err(Rejection::new(
            RejectionKind::Limit,
            format_args!(
                "the payload, once decompressed, is larger than the limit of {MAX_PAYLOAD} bytes"
            ),
        )),
        Err(_) => Err(Rejection::unreadable(
            "the payload is compressed, and is damaged or neither gzip nor DEFLATE",
        )),
    }
}
