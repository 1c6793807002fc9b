//! Sorts each log line: into the tree of paths, or into a count of what was left out and why.

use std::io::{self, BufRead, ErrorKind};

use http::{HeaderMap, Method};
use serde::Serialize;

use super::callers::{Callers, Who};
use super::evidence::{Distinct, LogPosition, Observation, Response, fingerprint};
use super::segments::{self, Part};
use super::starting::StartingPolicy;
use super::tree::Forest;
use super::vocabulary::Vocabulary;
use crate::authority::Authority;
use crate::config::known_methods;
use crate::policy::{Code, PathOptions, Request, RequestPath, host_name};
use crate::tools::request_log::{Entry, Log, RequestLine, Skipped};

const MAX_SEGMENTS: usize = 24;
const LINES_PER_PROGRESS_REPORT: u64 = 4096;

/// What became of the request lines.
#[derive(Default, Serialize)]
pub struct Counts {
    pub requests: u64,
    pub accepted: u64,
    pub refused: u64,
    pub redirected: u64,
    /// The app's status says nothing about rights.
    pub other_status: u64,
    /// The gate responded itself, or passed a preflight on.
    pub not_decided_by_app: u64,
    /// A route that the draft keeps took them.
    pub on_kept_routes: u64,
    /// No route can take their path or method, or the path is cut.
    pub unusable: u64,
    /// The line has a field that the gate would not write.
    pub malformed: u64,
    /// Among the accepted, those for which the gate read no credential.
    pub credential_not_read: u64,
    /// Among the accepted, those whose credential the gate refused.
    pub credential_refused: u64,
    /// Among the accepted, those whose caller's rights cannot be written as roles or scopes.
    pub caller_not_usable: u64,
    pub skipped: Skipped,
}

pub struct Intake<'a> {
    starting: Option<&'a StartingPolicy>,
    has_kept_routes: bool,
    pub vocabulary: Vocabulary,
    pub callers: Callers<'a>,
    pub forest: Forest,
    pub counts: Counts,
    /// The hosts of the accepted requests whose catch-all route names no host.
    pub hosts: Distinct,
    pub log_names: Vec<String>,
    /// The compressed logs that end too early.
    pub cut_logs: Vec<String>,
    pub first_malformed: Option<LogPosition>,
}

/// Why a request line gives no evidence.
enum Ignored {
    OtherStatus,
    NotDecidedByApp,
    OnKeptRoute,
    Unusable,
}

impl<'a> Intake<'a> {
    pub fn new(starting: Option<&'a StartingPolicy>, literals: &[String]) -> Self {
        Self {
            starting,
            has_kept_routes: starting.is_some_and(|it| it.kept_routes().next().is_some()),
            vocabulary: Vocabulary::new(literals),
            callers: Callers::new(starting.map(|it| &*it.config.policy)),
            forest: Forest::new(starting.map_or(1, |it| it.catch_alls.len())),
            counts: Counts::default(),
            hosts: Distinct::default(),
            log_names: Vec::new(),
            cut_logs: Vec::new(),
            first_malformed: None,
        }
    }

    pub fn read(
        &mut self,
        name: &str,
        input: impl BufRead,
        mut progress: impl FnMut(u64),
    ) -> io::Result<()> {
        let (mut log, index) = (Log::new(input)?, self.log_names.len());
        self.log_names.push(name.to_owned());
        loop {
            match log.next_entry() {
                Ok(Some(entry)) => {
                    self.add(entry, LogPosition { log: index, line: log.line_number })
                }
                Ok(None) => return Ok(()),
                // A compressor that is still running has not written the end yet.
                Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                    self.cut_logs.push(name.to_owned());
                    return Ok(());
                }
                Err(error) => return Err(error),
            }
            if log.line_number % LINES_PER_PROGRESS_REPORT == 0 {
                progress(log.line_number);
            }
        }
    }

    fn add(&mut self, entry: Entry, position: LogPosition) {
        self.counts.requests += u64::from(matches!(entry, Entry::Request(_) | Entry::Malformed(_)));
        let count = match entry {
            Entry::Request(line) => match self.observe(&line, position) {
                Ok(Response::Accepted) => &mut self.counts.accepted,
                Ok(Response::Refused) => &mut self.counts.refused,
                Ok(Response::Redirected) => &mut self.counts.redirected,
                Err(Ignored::OtherStatus) => &mut self.counts.other_status,
                Err(Ignored::NotDecidedByApp) => &mut self.counts.not_decided_by_app,
                Err(Ignored::OnKeptRoute) => &mut self.counts.on_kept_routes,
                Err(Ignored::Unusable) => &mut self.counts.unusable,
            },
            Entry::Malformed(_) => {
                self.first_malformed.get_or_insert(position);
                &mut self.counts.malformed
            }
            Entry::Other => &mut self.counts.skipped.other,
            Entry::NotJson => &mut self.counts.skipped.not_json,
            Entry::TooLong => &mut self.counts.skipped.too_long,
            Entry::Blank => return,
        };
        *count += 1;
    }

    fn observe(&mut self, line: &RequestLine, position: LogPosition) -> Result<Response, Ignored> {
        // This comes first, so that the names of all callers are known.
        let held = self.callers.holdings(line);
        if !self.reached_app(line) {
            return Err(Ignored::NotDecidedByApp);
        }
        let response = line.status.and_then(Response::of).ok_or(Ignored::OtherStatus)?;
        let method =
            known_methods().find(|known| line.method == *known).ok_or(Ignored::Unusable)?;
        let options = self.starting.map_or(PathOptions::default(), |it| it.config.policy.paths);
        let path = RequestPath::parse(&line.path, options).map_err(|_| Ignored::Unusable)?;
        if line.may_be_cut()
            || line.has_code(Code::InvalidPath)
            || path.segments().len() > MAX_SEGMENTS
        {
            return Err(Ignored::Unusable);
        }
        let tree = self.catch_all_for(line)?;
        let catch_all = self.starting.and_then(|it| it.catch_alls.get(tree));

        let is_tenant = |text: &str| held.as_ref().is_some_and(|it| it.roles_in(text).is_some());
        let mut parts: Vec<Part<'_>> = Vec::with_capacity(8);
        for segment in path.segments().iter().skip(catch_all.map_or(0, |it| it.depth())) {
            let (stem, suffix) = match segments::split(segment, &self.vocabulary) {
                (_, Some(_)) if is_tenant(segment) => {
                    (segments::whole(segment, &self.vocabulary), None)
                }
                split => split,
            };
            parts.extend([stem].into_iter().chain(suffix));
        }
        let who = match &held {
            Some(held) => self.callers.identify(line, held, &parts),
            None if line.lacked_credential() => Who::Anonymous,
            None => Who::Unknown,
        };
        if response == Response::Accepted {
            self.note_accepted(line, who, catch_all.is_some_and(|it| it.get("host").is_some()));
        }
        let tenant_at = self.callers.profile(who).and_then(|it| it.in_path.first());
        let seen = Observation {
            response,
            caller: line.subject.as_ref().map_or_else(|| fingerprint(line.address), fingerprint),
            tenant: tenant_at.and_then(|(at, _)| parts.get(*at)).map(|part| fingerprint(part.text)),
            was_unenforced: line.was_unenforced(),
            position,
        };
        self.forest.insert(tree, &parts, (method, who), seen, &self.vocabulary);
        Ok(response)
    }

    /// Whether the logged status is the app's response to a request that a route would decide.
    fn reached_app(&self, line: &RequestLine) -> bool {
        let has_authority = self.starting.is_some_and(|it| it.config.outline.authority.is_some());
        let is_local_or_preflight = line.via.is_none()
            && !line.lacked_credential()
            && (line.route.is_none() || line.method == Method::OPTIONS);
        let is_forwarded =
            line.was_allowed() == Some(true) && line.code.is_none() && !is_local_or_preflight;
        (is_forwarded || line.was_unenforced()) && !(has_authority && Authority::owns(&line.path))
    }

    fn catch_all_for(&self, line: &RequestLine) -> Result<usize, Ignored> {
        let Some(starting) = self.starting else { return Ok(0) };
        let request = Request {
            method: &line.method,
            authority: if line.host.is_empty() { "localhost" } else { &line.host },
            path: &line.path,
            query: None,
            headers: &HeaderMap::new(),
            address: None,
            forwarded: None,
        };
        match starting.config.policy.route(request) {
            Ok(routed) => {
                let is_kept = routed.routes().any(|route| starting.catch_all(route.id).is_none());
                starting
                    .catch_all(routed.route().id)
                    .filter(|_| !is_kept)
                    .ok_or(Ignored::OnKeptRoute)
            }
            Err(denial) if denial.code != Code::Forbidden => Err(Ignored::Unusable),
            // A kept route has the path and leaves the method out, which is the author's decision too.
            Err(denial) if denial.line.is_some() && self.has_kept_routes => {
                Err(Ignored::OnKeptRoute)
            }
            Err(_) => Ok(0),
        }
    }

    fn note_accepted(&mut self, line: &RequestLine, who: Who, has_own_host: bool) {
        if let Some(host) = host_name(&line.host).filter(|_| !has_own_host && line.via.is_some()) {
            self.hosts.insert(fingerprint(&*host));
        }
        if who == Who::Unknown {
            *match (&line.via, line.anonymous()) {
                (Some(_), _) => &mut self.counts.caller_not_usable,
                (None, Some(_)) => &mut self.counts.credential_refused,
                (None, None) => &mut self.counts.credential_not_read,
            } += 1;
        }
    }
}
