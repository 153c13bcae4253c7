//! A broker on loopback that answers as the test says.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::BytesMut;
use gridseal_mqtt::{Endpoint, Version};
use rumqttc::v5::mqttbytes::v5::Packet;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;

pub const DEADLINE: Duration = Duration::from_secs(120);

/// A CONNACK that admits the client, with these properties.
pub fn welcome(properties: &[u8]) -> Vec<u8> {
    let length = properties.len() as u8;
    [&[0x20, length + 3, 0, 0, length], properties].concat()
}

pub fn bytes(packet: Packet) -> Vec<u8> {
    let mut bytes = BytesMut::new();
    packet.write(&mut bytes, None).unwrap();
    bytes.into()
}

/// Greets each client of version 5 with `greeting`, and answers pings. Other packets go to
/// `answer`, which hangs up by giving nothing.
pub async fn broker(
    greeting: Vec<u8>,
    answer: impl FnMut(Packet) -> Option<Vec<u8>> + Send + 'static,
) -> Endpoint {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut endpoint = Endpoint::new(listener.local_addr().unwrap().into());
    endpoint.version = Version::V5;
    let answer = Arc::new(Mutex::new(answer));
    tokio::spawn(async move {
        while let Ok((mut stream, _)) = listener.accept().await {
            let (greeting, answer) = (greeting.clone(), answer.clone());
            tokio::spawn(async move {
                let mut input = BytesMut::new();
                while stream.read_buf(&mut input).await.ok()? > 0 {
                    while let Ok(packet) = Packet::read(&mut input, None) {
                        let reply = match packet {
                            Packet::Connect(..) => greeting.clone(),
                            Packet::PingReq(_) => vec![0xD0, 0],
                            packet => (answer.lock().unwrap())(packet)?,
                        };
                        stream.write_all(&reply).await.ok()?;
                    }
                }
                Some(())
            });
        }
    });
    endpoint
}
