//! The cost limit and the address functions, on expressions whose only variable is `resource`.

use serde_json::{Value as Json, json};

use super::json::Converter;
use super::*;

/// `Ok` with the result, or `Err` with why there is none.
fn run(source: &str, resource: &Json) -> Result<bool, String> {
    let condition = Condition::compile(source, Default::default()).unwrap();
    let resource = Converter::unlimited().convert(resource).unwrap();
    condition.run([(Variable::Resource, resource)]).map_err(|denial| denial.reason().to_owned())
}

fn is_too_costly(source: &str, resource: &Json) -> bool {
    run(source, resource).is_err_and(|reason| reason.contains("cost limit"))
}

fn sized(count: usize) -> Json {
    let numbers: Vec<usize> = (0..count).collect();
    let keys: serde_json::Map<_, _> = numbers.iter().map(|n| (format!("k{n}"), json!(1))).collect();
    let patterns: Vec<_> = numbers.iter().map(|n| format!("^a{{0,{n}}}")).collect();
    json!({"a": numbers, "map": keys, "text": "a".repeat(count * 16), "patterns": patterns})
}

#[test]
fn each_way_to_multiply_work_holds_on_little_input_and_is_stopped_on_much() {
    let (little, much) = (sized(20), sized(3000));
    for source in [
        "resource.a.all(x, x in resource.a)",
        "resource.a.all(x, !(string(x) in resource.map))",
        "resource.a.all(x, resource.a == resource.a)",
        "resource.a.all(x, resource.a.exists(y, x == y))",
        "resource.a.all(x, size(resource.a + resource.a) > 0)",
        "resource.a.all(x, size([resource.map]) == 1)",
        "resource.a.all(x, size({'k': resource.a}) == 1)",
        "size(resource.a.map(x, resource.text)) > 0",
        "size(resource.a.filter(x, !resource.text.contains('b'))) > 0",
        "resource.a.all(x, size(resource.text) > 0)",
        "resource.a.all(x, resource.text >= 'a')",
        "resource.a.all(x, resource.text.matches('^a+$'))",
        "resource.patterns.all(p, 'a'.matches(p))",
        "resource.text.matches('[ab]{1,400}$')",
        "resource.a.all(x, resource.a.all(y, cidr('::/0').containsIP('::1')))",
    ] {
        assert_eq!(run(source, &little), Ok(true), "{source}");
        assert!(is_too_costly(source, &much), "{source}");
    }
}

#[test]
fn a_loop_with_a_cheap_body_may_be_long() {
    let resource = sized(10_000);
    for source in [
        "resource.a.all(x, x >= 0 && x != null)",
        "resource.a.all(x, resource.a[x] == x)",
        "resource.a.all(x, size(resource.a) > x)",
        "resource.a.all(x, ('k' + string(x)) in resource.map)",
        "resource.a.exists_one(x, x == 7)",
        "size(resource.a.filter(x, x % 2 == 0).map(x, [x])) == 5000",
        "resource.map.all(key, matches(key, '^k[0-9]+$'))",
        "resource.map.all(key, !key.matches(resource.patterns[0] + 'x'))",
    ] {
        assert_eq!(run(source, &resource), Ok(true), "{source}");
    }
}

#[test]
fn no_operator_absorbs_the_limit_and_the_next_evaluation_starts_afresh() {
    let (costly, much) = ("resource.a.all(x, x in resource.a)", sized(3000));
    for source in [format!("{costly} || true"), format!("!({costly} && false)")] {
        assert!(is_too_costly(&source, &much), "{source}");
    }
    assert_eq!(run("1 in resource.a", &much), Ok(true));
}

#[test]
fn a_bad_pattern_or_index_denies() {
    let resource = json!({"long": "a".repeat(257), "large": r"\pL{1000}", "halves": [0.5]});
    for source in [
        "!'a'.matches('*')",
        "!'a'.matches(resource.long)",
        "!'a'.matches(resource.large)",
        "!resource.halves.matches('a')",
        "resource.halves.all(x, resource.halves[x] != 1)",
    ] {
        assert!(run(source, &resource).is_err(), "{source}");
    }
    assert_eq!(run("'ab'.matches('b') && !'ab'.matches('^b')", &resource), Ok(true));
}

#[test]
fn addresses_and_ranges_have_the_functions_of_kubernetes() {
    let resource = json!({"inside": "10.1.2.3", "outside": "11.0.0.0"});
    for source in [
        "cidr('10.0.0.0/8').containsIP(resource.inside)",
        "!cidr('10.0.0.0/8').containsIP(ip(resource.outside))",
        "cidr('2001:db8::/32').containsIP('2001:db8::1') && !cidr('::/0').containsIP('10.0.0.1')",
        "['192.0.2.0/24', '10.0.0.0/8'].exists(it, cidr(it).containsIP(resource.inside))",
        "cidr('10.0.0.0/8').containsCIDR('10.1.0.0/16')",
        "!cidr('10.0.0.0/9').containsCIDR(cidr('10.0.0.0/8'))",
        "cidr('10.1.2.3/8').masked() == cidr('10.0.0.0/8') && cidr('10.1.2.3/8').containsIP('10.0.0.0')",
        "cidr('10.1.2.3/8').ip() == ip(resource.inside) && cidr('::/7').prefixLength() == 7",
        "ip('::1') == ip('0::0:1') && ip('::1') != ip('::2') && ip('::1') in [ip('::1')]",
        "string(ip('0::1')) == '::1' && string(cidr('::/0')) == '::/0' && string(1) == '1'",
        "isIP('::1') && !isIP('1.2.3') && !isIP('01.2.3.4') && !isIP('::ffff:1.2.3.4')",
        "isCIDR('::/0') && !isCIDR('10.0.0.0') && !isCIDR('10.0.0.0/33')",
        "['2001:db8::a'].all(it, ip.isCanonical(it)) && !ip.isCanonical('2001:DB8::A')",
        "ip('::').family() == 6 && ip('0.0.0.0').family() == 4 && ip('::').isUnspecified()",
        "ip('127.0.0.2').isLoopback() && !ip(resource.inside).isLoopback()",
        "ip('fe80::1').isLinkLocalUnicast() && !ip('ff02::1').isLinkLocalUnicast()",
        "ip('ff02::1').isLinkLocalMulticast() && !ip('224.0.1.1').isLinkLocalMulticast()",
        "ip(resource.inside).isGlobalUnicast() && !ip('255.255.255.255').isGlobalUnicast()",
    ] {
        assert_eq!(run(source, &resource), Ok(true), "{source}");
    }
}

#[test]
fn what_is_not_an_address_denies_even_when_negated() {
    for value in [json!(null), json!(7), json!("x"), json!("::ffff:10.0.0.1"), json!("10.0.0.1:80")]
    {
        assert!(run("!cidr('10.0.0.0/8').containsIP(resource)", &value).is_err(), "{value}");
    }
    for source in
        ["ip('::1') != '::2'", "ip('::1') != cidr('::/0')", "!'::/0'.containsIP('1.1.1.1')"]
    {
        assert!(run(source, &Json::Null).is_err(), "{source}");
    }
}

#[test]
fn a_bad_literal_or_call_of_an_address_function_is_an_error_at_load() {
    for (source, words) in [
        ("cidr('10.0.0.0/33').containsIP(request.address)", "a CIDR range, and `10.0.0.0/33`"),
        ("cidr('::/0').containsIP('::/64')", "`containsIP` needs an IP address"),
        ("ip('localhost').isLoopback()", "an IP address, and `localhost`"),
        ("['::/0', '10/8'].exists(it, cidr(it).containsIP(request.address))", "`10/8`"),
        ("containsIP('::/0', request.address)", "unknown function `containsIP`"),
    ] {
        let error = Condition::compile(source, Default::default()).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
