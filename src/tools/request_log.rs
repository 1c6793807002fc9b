//! The request log, read a line at a time.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::net::IpAddr;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use flate2::bufread::MultiGzDecoder;
use http::Method;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;
use serde_json::value::RawValue;

use super::diff::change::in_words;
use crate::policy::{Code, Denial, Timestamp};
use crate::telemetry::{LOGGED_HOST_BYTES, LOGGED_METHOD_BYTES, LOGGED_PATH_BYTES};
use crate::text::counted;

const MAX_LINE_BYTES: usize = 64 * 1024;
/// A collector's prefix may have braces of its own.
const MAX_BRACES_TRIED: usize = 4;
/// Where Docker's `json-file` driver, `journalctl -o json` and log shippers put the line itself.
const WRAPPER_FIELDS: [&str; 3] = ["log", "MESSAGE", "message"];

pub struct Log<'a> {
    input: Box<dyn BufRead + 'a>,
    /// How two bytes make a unit, if the log is in UTF-16, as Windows PowerShell redirects it.
    utf16: Option<fn([u8; 2]) -> u16>,
    pub line_number: u64,
}

/// The lines that are not requests.
#[derive(Default, Serialize)]
pub struct Skipped {
    pub other: u64,
    pub not_json: u64,
    pub too_long: u64,
}

pub enum Entry {
    Request(Box<RequestLine>),
    /// A request line with a field that the gate would not write.
    Malformed(String),
    Other,
    NotJson,
    TooLong,
    Blank,
}

#[derive(Deserialize)]
pub struct RequestLine {
    #[serde(rename = "type")]
    _kind: RequestKind,
    #[serde(deserialize_with = "parsed")]
    time: DateTime<Utc>,
    pub request_id: Option<String>,
    pub address: Option<IpAddr>,
    #[serde(deserialize_with = "parsed")]
    pub method: Method,
    #[serde(default)]
    pub host: String,
    pub path: String,
    pub route: Option<String>,
    pub via: Option<String>,
    pub subject: Option<String>,
    /// The text of a [`CallerSummary`].
    pub caller: Option<Box<RawValue>>,
    pub tenant: Option<String>,
    outcome: Outcome,
    enforced: Option<bool>,
    pub code: Option<String>,
    pub status: Option<u16>,
    reason: Option<String>,
    #[serde(default)]
    credential_missing: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum RequestKind {
    Request,
}

/// What a caller held. A field that this build does not know may affect the decision, so it makes
/// the caller unknown.
#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct CallerSummary {
    pub roles: Vec<String>,
    pub permissions: Vec<Value>,
    pub excludes_global: bool,
    pub tenants: BTreeMap<String, CallerSummary>,
    pub current_tenant: Option<String>,
    pub scopes: Vec<String>,
    pub limited_to: Option<Vec<Value>>,
    pub overage: Option<Box<str>>,
}

/// Why a request had no caller although the gate looked for one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anonymous {
    NoCredential,
    /// A log from before `credential_missing` existed reads as this, which assumes the least.
    PossiblyBadCredential,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Outcome {
    Allow,
    Deny,
    Error,
}

impl<'a> Log<'a> {
    pub fn new(mut input: impl BufRead + 'a) -> io::Result<Self> {
        let mut input: Box<dyn BufRead> = match input.fill_buf()? {
            [0x1F, 0x8B, ..] => Box::new(BufReader::new(MultiGzDecoder::new(input))),
            [0x28, 0xB5, 0x2F, 0xFD, ..]
            | [0xFD, b'7', b'z', b'X', b'Z', ..]
            | [b'B', b'Z', b'h', b'1'..=b'9', ..]
            | [b'P', b'K', 3, 4, ..] => {
                let advice = "only gzip is unpacked; unpack this log into a pipe, and read `-`";
                return Err(io::Error::new(ErrorKind::InvalidData, advice));
            }
            _ => Box::new(input),
        };
        let utf16: Option<fn([u8; 2]) -> u16> = match input.fill_buf()? {
            [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => Some(u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => Some(u16::from_be_bytes),
            _ => None,
        };
        Ok(Self { input, utf16, line_number: 0 })
    }

    pub fn next_entry(&mut self) -> io::Result<Option<Entry>> {
        let line = match self.utf16 {
            Some(unit) => self.utf16_line(unit)?,
            None => self.utf8_line()?,
        };
        self.line_number += 1;
        Ok((!line.is_empty()).then(|| Entry::of(&line)))
    }

    /// Includes the line ending, so it is empty only at the end of the log. A long line is cut just
    /// above the limit.
    fn utf8_line(&mut self) -> io::Result<Vec<u8>> {
        let mut line = Vec::new();
        self.input.by_ref().take(MAX_LINE_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
        if line.len() > MAX_LINE_BYTES && !line.ends_with(b"\n") {
            self.input.skip_until(b'\n')?;
        }
        Ok(line)
    }

    fn utf16_line(&mut self, unit: fn([u8; 2]) -> u16) -> io::Result<Vec<u8>> {
        let (mut units, mut pair) = (Vec::new(), [0; 2]);
        while unit(pair) != u16::from(b'\n') {
            match self.input.read_exact(&mut pair) {
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => break,
                read => read?,
            }
            units.extend((units.len() <= MAX_LINE_BYTES).then_some(unit(pair)));
        }
        Ok(String::from_utf16_lossy(&units).into_bytes())
    }
}

impl Entry {
    fn of(line: &[u8]) -> Self {
        if line.len() > MAX_LINE_BYTES {
            return Self::TooLong;
        }
        if line.trim_ascii().is_empty() {
            return Self::Blank;
        }
        let starts = line.iter().enumerate().filter(|(_, byte)| **byte == b'{');
        let mut objects = starts.take(MAX_BRACES_TRIED).filter_map(|(at, _)| line.get(at..));
        objects.find_map(|text| Self::of_json(text, true)).unwrap_or(Self::NotJson)
    }

    fn of_json(text: &[u8], may_be_wrapped: bool) -> Option<Self> {
        // Nearly every line is a request, and this reads it without building a tree.
        if let Ok(line) = serde_json::from_slice(text) {
            return Some(Self::Request(line));
        }
        let object: Value = serde_json::from_slice(text).ok()?;
        if object.get("type").is_some_and(|kind| kind == "request") {
            let line = serde_json::from_value(object);
            return Some(
                line.map_or_else(|fault| Self::Malformed(fault.to_string()), Self::Request),
            );
        }
        let fields = WRAPPER_FIELDS.iter().filter(|_| may_be_wrapped);
        let mut wrapped = fields.filter_map(|field| object.get(field)?.as_str());
        Some(wrapped.find_map(|line| Self::of_json(line.as_bytes(), false)).unwrap_or(Self::Other))
    }
}

impl Skipped {
    pub fn in_words(&self) -> Option<String> {
        let too_long = format!("over {} KiB", MAX_LINE_BYTES / 1024);
        let kinds = [
            (self.other, "of another type"),
            (self.not_json, "not in JSON"),
            (self.too_long, &too_long),
        ];
        let present = kinds.iter().filter(|(count, _)| *count > 0);
        let text =
            in_words(present.map(|(count, kind)| format!("{} {kind}", counted(*count, "line"))), 3);
        (!text.is_empty()).then(|| format!("skipped {text}"))
    }

    /// Why a log that has only these lines is of no use.
    pub fn no_request_line(&self) -> String {
        format!(
            "no request line ({}); give what `sidegate serve` writes to standard output",
            self.in_words().unwrap_or_else(|| "it is empty".to_owned())
        )
    }
}

impl RequestLine {
    pub fn time(&self) -> Timestamp {
        Timestamp(u64::try_from(self.time.timestamp()).unwrap_or(0))
    }

    /// What the policy decided, whatever the upstream did next. Absent if a rate limit or an outage came first.
    pub fn was_allowed(&self) -> Option<bool> {
        match self.outcome {
            Outcome::Allow => Some(true),
            Outcome::Deny if !self.has_code(Code::RateLimited) => Some(false),
            Outcome::Deny | Outcome::Error => None,
        }
    }

    /// Whether report-only mode forwarded it although the policy denied it.
    pub fn was_unenforced(&self) -> bool {
        self.enforced == Some(false)
    }

    /// `None` if there was a caller, or if the gate did not look for one.
    pub fn anonymous(&self) -> Option<Anonymous> {
        let codes = [Code::Unauthorized, Code::TokenExpired, Code::TokenRevoked];
        let was_refused = codes.into_iter().any(|code| self.has_code(code));
        match self.credential_missing {
            _ if self.via.is_some() => None,
            true => Some(Anonymous::NoCredential),
            false => was_refused.then_some(Anonymous::PossiblyBadCredential),
        }
    }

    /// Whether the reason for a 401 shows that the request had a credential.
    pub fn had_credential(&self) -> bool {
        self.reason.as_ref().is_some_and(|reason| reason != Denial::no_credential().reason())
    }

    /// Whether the gate looked for a credential and found none. A log of 0.1 says so in the reason.
    pub fn lacked_credential(&self) -> bool {
        match self.anonymous() {
            Some(Anonymous::NoCredential) => true,
            Some(Anonymous::PossiblyBadCredential) => {
                self.reason.is_some() && !self.had_credential()
            }
            None => false,
        }
    }

    pub fn has_code(&self, code: Code) -> bool {
        self.code.as_deref() == Some(code.as_str())
    }

    /// Whether the path, host or method is as long as the log lets it be. A cut
    /// never splits a character, so a cut path can be up to three bytes shorter.
    pub fn may_be_cut(&self) -> bool {
        self.path.len() > LOGGED_PATH_BYTES - 4
            || self.host.len() >= LOGGED_HOST_BYTES
            || self.method.as_str().len() >= LOGGED_METHOD_BYTES
    }
}

fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(input: D) -> Result<T, D::Error> {
    let text = String::deserialize(input)?;
    text.parse().map_err(|fault| serde::de::Error::custom(format!("`{text}`: {fault}")))
}
