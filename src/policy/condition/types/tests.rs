//! Each kind of finding, and the look-alikes that are no mistake.

use super::*;
use crate::policy::fixtures::policy;

const ANY: &str = "path: '/{id}/**', tenant: caller, authenticated: true";

fn findings(route: &str, source: &str) -> Vec<Finding> {
    let policy = policy(&format!("routes: [{{{route}}}]"));
    let routes = [&policy.router.routes()[0]];
    let scope = Scope { policy: &policy, routes: &routes, removes_header: &|_| false };
    Condition::compile(source, routes[0].line.clone()).unwrap().check_types(&scope).findings
}

/// Each line of `sources` is one condition.
#[track_caller]
fn assert_verdicts(route: &str, expected: &[Verdict], sources: &str) {
    let wrong: Vec<_> = (sources.lines().map(|source| (source.trim(), findings(route, source))))
        .filter(|(_, found)| found.iter().map(|it| &it.verdict).ne(expected))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn a_value_that_the_gate_never_supplies_is_never_equal() {
    let sources = "request.method == 'delete'
        request.method in ['get', 'post']
        ['get', 'post'].exists(m, m == request.method)
        request.method.matches('^(get|post)$')
        request.method.startsWith('p')
        request.host == 'API.example.com'
        request.host == 'a.example:8443'
        request.host.endsWith(':8443')
        request.host == '*.example.com'
        request.path == 'admin'
        request.path == '/a/'
        request.path.endsWith('/')
        request.address in ['203.0.113.0/24']
        request.address == '2001:0db8::1'
        request.address == '::ffff:10.0.0.1'
        request.address.startsWith('10.*')
        isCIDR(request.address)
        caller.via == 'ipd'
        caller.via != 'idp'
        'admn' in caller.roles
        caller.roles.exists(role, role == 'Admin')
        caller.roles == ['admn']
        caller.subject == ''
        caller == null
        tenant == null
        request.query.page == null
        path.id == 'a/b'
        'other' in path
        'x-http-method-override' in request.headers
        request.headers.exists(name, name.startsWith('X-'))
        now.getHours() == 24
        now.getDayOfWeek('Europe/Paris') > 6
        ip(request.address).family() == 5
        size(caller.roles) < 0
        'caller.subject' == 'ann'
        resource.owner != resource.owner
        caller.claims.exp == now";
    assert_verdicts(ANY, &[Verdict::NeverTrue], sources);
    let sources = "request.method != 'delete'
        caller.via != 'ipd' && resource.open
        now.getMonth() != 12 && resource.open
        tenant != null
        has(request.address)
        size(caller.roles) >= 0
        resource.open || true";
    assert_verdicts(ANY, &[Verdict::NeverFalse], sources);
}

#[test]
fn the_route_narrows_the_values() {
    let route = "path: '/orders/{id}', host: a.example, methods: [GET, PUT], role: member";
    let sources = "request.method == 'DELETE'
        request.host == 'b.example'
        request.host.endsWith('.com')
        request.path == '/orders'
        request.path.startsWith('/admin')";
    assert_verdicts(route, &[Verdict::NeverTrue], sources);
    let sources = "request.method != 'DELETE'
        request.method in ['GET', 'HEAD', 'PUT']
        !('viewer' in caller.roles)";
    assert_verdicts(route, &[Verdict::NeverFalse], sources);
    let sources = "request.method == 'HEAD'
        request.method in ['GET', 'OPTIONS']
        request.path == '/Orders/7'
        request.path.startsWith('/orders/a')
        'admin' in caller.roles";
    assert_verdicts(route, &[], sources);
    assert_verdicts("path: /, allow_anonymous: true", &[], "caller == null");
}

#[test]
fn tests_of_one_value_depend_on_each_other() {
    let sources = "request.method == 'GET' && request.method == 'POST'
        resource.state == 'a' && resource.open && resource.state in ['b', 'c']
        now.getHours() >= 22 && now.getHours() < 6
        resource.amount > 100 && 50 > resource.amount
        resource.open && !resource.open";
    assert_verdicts(ANY, &[Verdict::NeverTrue], sources);
    let sources = "request.method != 'PUT' || request.method != 'DELETE'
        now.getHours() >= 9 || now.getHours() < 17";
    assert_verdicts(ANY, &[Verdict::NeverFalse], sources);
}

#[test]
fn a_wrong_type_or_a_bad_literal_always_fails() {
    let sources = "caller.subject
        caller.roles && resource.open
        resource.open ? caller.subject : resource.shared
        caller.roles.contains('admin')
        caller.roles == 'admin'
        caller.roles.admin
        caller.roles.length > 0
        'a' in caller.subject
        caller.subject.all(x, x == 'a')
        caller.subject.matches('*.example.com')
        resource.name.matches('(')
        startsWith(caller.subject, 'a')
        timestamp('2030-01-01') > now
        now < '2030-01-01T00:00:00Z'
        caller.claims.exp > now
        now - 3600 > timestamp(resource.at)
        now - timestamp(resource.at) < duration('7d')
        now.getHours('Paris') < 17
        path.id == 7
        request.query.limit <= 100
        request.query.dry == true
        size(caller.roles) / 0 == 1
        request.headers['x-original-url'] == '/'
        request.address.isLoopback()
        ip(request.address) == '10.0.0.1'
        ip(request.address) in cidr('10.0.0.0/8')
        cidr(request.address).containsIP('10.0.0.1')
        cidr('10.0.0.0/8').contains(request.address)
        '10.0.0.0/8'.containsIP(request.address)";
    assert_verdicts(ANY, &[Verdict::AlwaysFails], sources);
}

#[test]
fn a_slip_is_found_in_a_comparison_that_can_go_either_way() {
    let never_matches = |value: &str| [Verdict::NeverMatches(value.to_owned())];
    assert_verdicts(ANY, &never_matches("'post'"), "request.method in ['GET', 'post']");
    assert_verdicts(ANY, &never_matches("7"), "now.getDayOfWeek() in [6, 7]");
    assert_verdicts(ANY, &never_matches("'::/0'"), "!(request.address in ['::1', '::/0'])");
    assert_verdicts(
        ANY,
        &never_matches("'admn'"),
        "['admn', 'viewer'].exists(r, r in caller.roles)",
    );
    let sources = "request.address >= '10.0.0.0'
        request.query.limit <= '100'
        resource.owner == 'caller.subject'
        caller.subject != '{id}'
        caller.claims.email.endsWith('*.example.com')
        request.method != 'DELTE'";
    assert_verdicts(ANY, &[Verdict::Misleading], sources);
}

#[test]
fn a_sound_condition_has_no_finding() {
    let sources = r"caller.via == 'idp'
        true
        'request.read' in caller.scopes || 'orders:*' in caller.scopes
        caller != null && tenant != null && tenant != 'demo'
        !has(caller.claims) || caller.claims.verified
        request.headers['x-trace'] != null
        request.address != null && cidr('10.0.0.0/8').containsIP(request.address)
        ['10.0.0.0/8', '::/0'].exists(range, cidr(range).containsIP(request.address))
        ip.isCanonical(request.query.ip) && ip(request.query.ip).family() == 6
        request.address in ['::1', '10.0.0.1', null] || request.address.startsWith('10.')
        request.method in ['PROPFIND', 'M-SEARCH'] || request.method.matches('(?i)^get$')
        request.host == '[::1]' || request.host.matches('^[a-z]+\\.example$')
        now.getHours() >= 0 && now.getHours() < 6
        now.getHours('Europe/Paris') >= 22 || now.getHours('Europe/Paris') < 6
        timestamp(caller.claims.auth_time) > now - duration('5m')
        int(request.query.limit) <= 100 && request.query.day >= '2030-01-01'
        resource.amount > 0 && resource.amount < 1
        resource.a == 1 || resource.a == 'one'
        type(resource.tags) == list && 'a' in resource.tags
        type(request.query.a) == string && request.query.a != ''
        caller.roles.exists(role, role.startsWith('ad'))
        caller.roles.filter(role, role != 'viewer').size() > 0
        caller.scopes.map(scope, scope + '!').exists_one(scope, scope == 'a!')
        {'GET': 'viewer', 'PUT': 'admin'}[request.method] in caller.roles
        request.method == 'GET' ? true : caller.subject == resource.owner
        caller.roles[0] == 'viewer' && resource";
    assert_verdicts(ANY, &[], sources);
}

#[test]
fn each_mistake_is_reported_once_at_its_own_part() {
    let source = "!(request.method == \"get\" && resource.a) && (path.id + 1 > 2 || resource.b)";
    let parts: Vec<String> = findings(ANY, source).into_iter().map(|it| it.part).collect();
    assert_eq!(parts, ["request.method == 'get'", "path.id + 1"]);
}
