//! A broker's reason codes in words (MQTT 5, section 2.4, and 3.1.1, section 3.2.2.3).

/// The most of a broker's own words that is repeated.
const MAX_REMARK: usize = 200;

/// Why a connection was refused. Codes below 0x80 are those of version 3.1.1.
pub fn of_connection(code: u8, remarks: impl IntoIterator<Item = String>) -> String {
    let code = match code {
        1 => 0x84,
        2 => 0x85,
        3 => 0x88,
        4 => 0x86,
        5 => 0x87,
        code => code,
    };
    explain(code, remarks)
}

/// What `code` means, followed by whatever the broker said itself.
pub fn explain(code: u8, remarks: impl IntoIterator<Item = String>) -> String {
    let mut text = words(code).map_or_else(|| format!("reason code {code:#04x}"), String::from);
    for remark in remarks {
        let remark: String = remark.chars().take(MAX_REMARK).collect();
        text += &format!(" ({remark:?})");
    }
    text
}

fn words(code: u8) -> Option<&'static str> {
    Some(match code {
        0x00 | 0x80 => "it gives no reason; check its log, access rules and limits",
        0x81 => "malformed packet",
        0x82 => "protocol error",
        0x83 => "an error of its own",
        0x84 => {
            r#"it does not speak this MQTT version; set version to the other of "3.1.1" and "5""#
        }
        0x85 => "it does not take this client id; set client_id",
        0x86 => "wrong username or password",
        0x87 => "not authorized; check the login and its access rules",
        0x88 => "it is unavailable",
        0x89 => "it is busy",
        0x8A => "this client is banned",
        0x8B => "it is shutting down",
        0x8C => "it wants another method of authentication",
        0x8D => "it heard nothing from us for too long",
        0x8E => "another client has connected with the same client id",
        0x8F => "it does not take this topic filter",
        0x90 => "it does not take this topic",
        0x93 => "too many messages were unacknowledged",
        0x95 => "the packet is too large",
        0x96 => "messages come too fast",
        0x97 => "a quota is used up",
        0x98 => "its administrator has intervened",
        0x99 => "it does not take this payload",
        0x9B => "it does not offer this QoS",
        0x9C => "it says to use another server",
        0x9D => "it has moved",
        0x9F => "connections come too fast",
        0xA0 => "the connection has reached its greatest age",
        0xA2 => "it takes no wildcards; list the topics in full",
        _ => return None,
    })
}
