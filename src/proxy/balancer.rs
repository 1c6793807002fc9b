//! Chooses among the addresses of an upstream's name. Each worker has its own, so it takes no lock.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::time::Instant;

/// How long an address that failed is passed over.
pub(super) const PASS_OVER_TIME: Duration = Duration::from_secs(10);
const MAX_ADDRESSES: usize = 64;

#[derive(Default)]
pub(super) struct Balancer {
    /// Sorted, so that a resolver that rotates its records does not disturb the turns.
    endpoints: Vec<Endpoint>,
    /// The family of the resolver's first address. A host's IPv4 and IPv6 addresses are usually one
    /// server, of which only one may be reachable, so the other family serves only as a fallback.
    prefers_ipv6: bool,
    /// The position from which the next choice is looked for.
    turn: usize,
}

struct Endpoint {
    address: SocketAddr,
    health: Health,
}

#[derive(Clone, Copy)]
enum Health {
    Up,
    /// It is passed over until this time.
    Down(Instant),
    /// One request is trying it again. The others pass it over until that gets a response, or until this time.
    OnTrial(Instant),
}

impl Balancer {
    /// `turn` is where the turns start, so that workers do not all begin with one address.
    pub fn starting_at(turn: usize) -> Self {
        Self { turn, ..Self::default() }
    }

    /// Takes the result of a lookup. An address that was known before keeps its health.
    pub fn update(&mut self, mut addresses: Vec<SocketAddr>) {
        self.prefers_ipv6 = addresses.first().is_some_and(SocketAddr::is_ipv6);
        addresses.sort_unstable_by_key(|it| (it.is_ipv6() != self.prefers_ipv6, *it));
        addresses.dedup();
        addresses.truncate(MAX_ADDRESSES);
        let endpoint =
            |address| Endpoint { address, health: self.health(address).unwrap_or(Health::Up) };
        self.endpoints = addresses.into_iter().map(endpoint).collect();
    }

    /// The address whose turn it is. `None` before the first lookup.
    pub fn next(&mut self, now: Instant) -> Option<SocketAddr> {
        let position = self.in_turn().min_by_key(|(_, one)| self.rank(one, now))?.0;
        self.turn = position + 1;
        let chosen = self.endpoints.get_mut(position)?;
        if matches!(chosen.health, Health::Down(until) | Health::OnTrial(until) if until <= now) {
            chosen.health = Health::OnTrial(now + PASS_OVER_TIME);
        }
        Some(chosen.address)
    }

    /// `chosen`, unless it has failed or left the name since it was chosen. Then the next address.
    pub fn confirm(&mut self, chosen: Option<SocketAddr>, now: Instant) -> Option<SocketAddr> {
        match chosen.and_then(|address| self.health(address)) {
            Some(Health::Up | Health::OnTrial(_)) => chosen,
            Some(Health::Down(_)) | None => self.next(now),
        }
    }

    /// Every address in the order in which a new connection tries them: `first`, and last those that failed.
    pub fn order(&self, first: Option<SocketAddr>, now: Instant) -> Vec<SocketAddr> {
        let mut order: Vec<&Endpoint> = self.in_turn().map(|(_, one)| one).collect();
        order.sort_by_key(|one| (Some(one.address) != first, self.rank(one, now)));
        order.into_iter().map(|one| one.address).collect()
    }

    pub fn note_success(&mut self, address: SocketAddr) {
        self.set_health(address, Health::Up);
    }

    pub fn note_failure(&mut self, address: SocketAddr, now: Instant) {
        self.set_health(address, Health::Down(now + PASS_OVER_TIME));
    }

    /// Whether `address` is one of several in the preferred family, and has not failed yet.
    pub fn is_sharing_load(&self, address: SocketAddr) -> bool {
        let preferred = |address: &SocketAddr| address.is_ipv6() == self.prefers_ipv6;
        matches!(self.health(address), Some(Health::Up))
            && self.endpoints.iter().map(|one| one.address).filter(preferred).count() > 1
    }

    fn in_turn(&self) -> impl Iterator<Item = (usize, &Endpoint)> {
        let count = self.endpoints.len();
        self.endpoints.iter().enumerate().cycle().skip(self.turn % count.max(1)).take(count)
    }

    /// The least comes first. If all addresses have failed, they go on taking turns.
    fn rank(&self, endpoint: &Endpoint, now: Instant) -> (bool, bool) {
        let is_passed_over = match endpoint.health {
            Health::Up => false,
            Health::Down(until) | Health::OnTrial(until) => now < until,
        };
        (is_passed_over, endpoint.address.is_ipv6() != self.prefers_ipv6)
    }

    fn health(&self, address: SocketAddr) -> Option<Health> {
        self.endpoints.iter().find(|one| one.address == address).map(|one| one.health)
    }

    fn set_health(&mut self, address: SocketAddr, health: Health) {
        if let Some(endpoint) = self.endpoints.iter_mut().find(|one| one.address == address) {
            endpoint.health = health;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv6Addr;

    use super::*;

    fn address(last: u8) -> SocketAddr {
        ([127, 0, 0, last], 80).into()
    }

    fn balancer() -> Balancer {
        let mut balancer = Balancer::default();
        balancer.update([3, 1, 2, 1].map(address).into());
        balancer
    }

    fn assert_turns<const N: usize>(balancer: &mut Balancer, now: Instant, expected: [u8; N]) {
        assert_eq!([(); N].map(|()| balancer.next(now).unwrap()), expected.map(address));
    }

    #[test]
    fn addresses_take_turns_however_the_resolver_orders_them() {
        let (mut balancer, now) = (balancer(), Instant::now());
        assert_turns(&mut balancer, now, [1, 2]);
        balancer.update([2, 3, 1].map(address).into());
        assert_turns(&mut balancer, now, [3, 1, 2]);
        assert_eq!(Balancer::default().next(now), None);
    }

    #[test]
    fn a_failed_address_is_passed_over_and_then_tried_by_one_request() {
        let (mut balancer, now) = (balancer(), Instant::now());
        balancer.note_failure(address(2), now);
        balancer.update([1, 2, 3].map(address).into());
        assert_turns(&mut balancer, now, [1, 3, 1, 3]);
        assert_eq!(balancer.order(Some(address(3)), now), [3, 1, 2].map(address));

        let later = now + PASS_OVER_TIME;
        assert_turns(&mut balancer, later, [1, 2, 3, 1, 3]);
        assert_eq!(balancer.confirm(Some(address(2)), later), Some(address(2)));
        balancer.note_success(address(2));
        assert_turns(&mut balancer, later, [1, 2, 3]);
    }

    #[test]
    fn if_all_have_failed_all_are_still_tried() {
        let (mut balancer, now) = (balancer(), Instant::now());
        (1..=3).for_each(|last| balancer.note_failure(address(last), now));
        assert_turns(&mut balancer, now, [1, 2, 3]);
        assert_eq!(balancer.order(None, now).len(), 3);
    }

    #[test]
    fn the_other_address_family_is_only_a_fallback() {
        let (mut balancer, now) = (Balancer::default(), Instant::now());
        let ipv6 = SocketAddr::from((Ipv6Addr::LOCALHOST, 80));
        balancer.update(vec![ipv6, address(1)]);
        assert_eq!([balancer.next(now), balancer.next(now)], [Some(ipv6); 2]);
        balancer.note_failure(ipv6, now);
        assert_turns(&mut balancer, now, [1, 1]);
    }
}
