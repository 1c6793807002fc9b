//! The part of the upstreams that decisions depend on. Their settings are checked elsewhere.

use std::cmp::Reverse;

use http::{HeaderName, header};

use crate::config::collector::Diagnostics;
use crate::config::file::{self, PolicyFile};
use crate::policy::{HostPattern, UpstreamChoice, UpstreamId};

pub(super) fn choice(file: &PolicyFile, diagnostics: &mut Diagnostics<'_>) -> UpstreamChoice {
    let named_by = |route: &file::Route| file.upstreams.get_index_of(route.upstream.as_ref()?);
    let mut choice = UpstreamChoice {
        by_route: file.routes.iter().map(|route| named_by(route).map(UpstreamId)).collect(),
        default: file.upstream.as_ref().map(|_| UpstreamId(file.upstreams.len())),
        ..UpstreamChoice::default()
    };
    for (position, written) in file.all_upstreams().enumerate() {
        for host in written.hosts.iter() {
            let conflicts = |pattern: &HostPattern, taken: &HostPattern| match (pattern, taken) {
                (HostPattern::Wildcard(one), HostPattern::Wildcard(other)) => {
                    one.shape.ties(&other.shape) || pattern == taken
                }
                _ => pattern == taken,
            };
            match super::routes::host_pattern(host, diagnostics) {
                Some(pattern)
                    if choice.by_host.iter().any(|(taken, _)| conflicts(&pattern, taken)) =>
                {
                    let message = "another upstream already serves this host";
                    diagnostics.error(host.span, message, "keep it under one");
                }
                Some(pattern) => choice.by_host.push((pattern, UpstreamId(position))),
                None => {}
            }
        }
        let names = written.request_headers.keys().flat_map(|it| HeaderName::try_from(&it.value));
        let basic = written.basic_auth.as_ref().map(|_| header::AUTHORIZATION);
        choice.set_headers.push(names.chain(basic).collect());
    }
    choice.by_host.sort_by_cached_key(|(pattern, _)| Reverse(pattern.shape().specificity()));
    choice
}
