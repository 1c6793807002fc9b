//! A set of IP addresses, written as CIDR ranges.

use std::fmt;
use std::net::IpAddr;

use ipnet::{IpAdd, IpNet, Ipv4Subnets, Ipv6Subnets};

/// The length of the prefix `::ffff:0:0/96`, under which IPv6 holds the IPv4 addresses.
const MAPPED_PREFIX_BITS: u8 = 96;

/// Two sets with the same addresses are equal, however they were written.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Networks {
    /// The first and last address of each range, in order. No two ranges overlap or touch.
    ranges: Vec<(IpAddr, IpAddr)>,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum NetworkError {
    #[error("this is not an IP address or a CIDR range")]
    Malformed,
    #[error("the address has bits beyond its prefix length; the range would be `{0}`")]
    HostBits(IpNet),
}

/// `ADDRESS/LENGTH`. Unlike the parser of `ipnet`, it refuses leading zeros, which some read as octal.
pub(super) fn parse_cidr(text: &str) -> Option<IpNet> {
    let (address, written) = text.split_once('/')?;
    let length = written.parse::<u8>().ok().filter(|length| length.to_string() == written)?;
    IpNet::new(address.parse().ok()?, length).ok()
}

impl Networks {
    /// One address or CIDR range. An IPv4-mapped one becomes IPv4, as a client's address does.
    pub fn parse_entry(text: &str) -> Result<IpNet, NetworkError> {
        let single = || text.parse::<IpAddr>().ok().map(IpNet::from);
        let written = parse_cidr(text).or_else(single).ok_or(NetworkError::Malformed)?;
        if written != written.trunc() {
            return Err(NetworkError::HostBits(written.trunc()));
        }
        let as_ipv4 = || {
            let address = Some(written.addr().to_canonical()).filter(IpAddr::is_ipv4)?;
            IpNet::new(address, written.prefix_len().checked_sub(MAPPED_PREFIX_BITS)?).ok()
        };
        Ok(as_ipv4().unwrap_or(written))
    }

    pub fn contains(&self, address: IpAddr) -> bool {
        self.range_of(address.to_canonical()).is_some()
    }

    fn range_of(&self, address: IpAddr) -> Option<&(IpAddr, IpAddr)> {
        let at = self.ranges.partition_point(|(_, last)| *last < address);
        self.ranges.get(at).filter(|(first, _)| *first <= address)
    }

    pub fn is_subset(&self, other: &Self) -> bool {
        let is_inside = |(first, last): &(IpAddr, IpAddr)| {
            other.range_of(*first).is_some_and(|(_, end)| last <= end)
        };
        self.ranges.iter().all(is_inside)
    }

    pub fn intersection(&self, other: &Self) -> Self {
        let ranges = self.ranges.iter().flat_map(|&(first, last)| {
            let from = other.ranges.partition_point(|(_, end)| *end < first);
            let overlapping = other.ranges.iter().skip(from).take_while(move |it| it.0 <= last);
            overlapping.map(move |&(start, end)| (first.max(start), last.min(end)))
        });
        Self { ranges: ranges.collect() }
    }

    /// One of the addresses; `None` if the set is empty.
    pub fn first(&self) -> Option<IpAddr> {
        self.ranges.first().map(|(first, _)| *first)
    }

    pub fn range_count(&self) -> usize {
        self.ranges.len()
    }

    /// The fewest CIDR ranges that make up the set.
    fn blocks(&self) -> Vec<IpNet> {
        let mut blocks = Vec::new();
        for range in &self.ranges {
            match *range {
                (IpAddr::V4(first), IpAddr::V4(last)) => {
                    blocks.extend(Ipv4Subnets::new(first, last, 0).map(IpNet::V4));
                }
                (IpAddr::V6(first), IpAddr::V6(last)) => {
                    blocks.extend(Ipv6Subnets::new(first, last, 0).map(IpNet::V6));
                }
                // No range spans both families.
                (IpAddr::V4(_), IpAddr::V6(_)) | (IpAddr::V6(_), IpAddr::V4(_)) => {}
            }
        }
        blocks
    }
}

impl FromIterator<IpNet> for Networks {
    fn from_iter<I: IntoIterator<Item = IpNet>>(blocks: I) -> Self {
        let mut sorted: Vec<_> =
            blocks.into_iter().map(|block| (block.network(), block.broadcast())).collect();
        sorted.sort_unstable();
        let mut ranges: Vec<(IpAddr, IpAddr)> = Vec::new();
        for (first, last) in sorted {
            match ranges.last_mut() {
                Some((_, end)) if first <= successor(*end) => *end = last.max(*end),
                _ => ranges.push((first, last)),
            }
        }
        Self { ranges }
    }
}

/// The last address of a family is its own successor.
fn successor(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(address) => address.saturating_add(1).into(),
        IpAddr::V6(address) => address.saturating_add(1).into(),
    }
}

impl fmt::Display for Networks {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let blocks: Vec<String> = self.blocks().iter().map(IpNet::to_string).collect();
        f.write_str(&blocks.join(", "))
    }
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;

    fn networks(list: &str) -> Networks {
        list.split(' ').map(|text| Networks::parse_entry(text).unwrap()).collect()
    }

    #[test]
    fn a_range_holds_its_ends_and_only_its_own_family() {
        for (list, inside, outside) in [
            ("10.0.0.0/8", "10.0.0.0 10.255.255.255 ::ffff:10.0.0.1", "9.255.255.255 11.0.0.0"),
            ("192.0.2.7", "192.0.2.7", "192.0.2.6 192.0.2.8 ::192.0.2.7"),
            ("2001:db8::/32", "2001:db8:: 2001:db8:ffff::1", "2001:db9:: 32.1.13.184"),
            ("::ffff:10.0.0.0/104", "10.1.2.3 ::ffff:10.1.2.3", "11.0.0.0"),
            ("0.0.0.0/0", "0.0.0.0 255.255.255.255", ":: ::1"),
            ("::/0", ":: ffff::", "10.0.0.1 ::ffff:10.0.0.1"),
            ("255.255.255.254 ::", "255.255.255.254 ::", "255.255.255.255 ::1"),
        ] {
            let has = |address: &str| networks(list).contains(address.parse().unwrap());
            assert!(inside.split(' ').all(has), "{list}");
            assert!(!outside.split(' ').any(has), "{list}");
        }
    }

    #[test]
    fn an_entry_has_one_reading() {
        let malformed = "10.0.0/8 010.0.0.0/8 10.0.0.0/08 10.0.0.0/+8 10.0.0.0/33 ::/129 10.0.0.0/ \
                         10.0.0.1:80 [::1] fe80::1%eth0 localhost unix";
        for text in malformed.split(' ') {
            assert_eq!(Networks::parse_entry(text), Err(NetworkError::Malformed), "{text}");
        }
        let whole = "10.0.0.0/8".parse().unwrap();
        assert_eq!(Networks::parse_entry("10.1.2.3/8"), Err(NetworkError::HostBits(whole)));
    }

    #[test]
    fn sets_with_the_same_addresses_are_equal() {
        let halves = networks("::/0 10.128.0.0/9 10.0.0.0/9 10.1.2.3");
        assert_eq!(halves, networks("10.0.0.0/8 ::/0"));
        assert_eq!(halves.to_string(), "10.0.0.0/8, ::/0");
        assert_eq!(networks("0.0.0.0/0 ::").to_string(), "0.0.0.0/0, ::/128");
    }

    #[test]
    fn set_operations_agree_with_a_list_of_every_address() {
        let mut random = fastrand::Rng::with_seed(1);
        let address = |last: u8| IpAddr::from(Ipv4Addr::new(10, 0, 0, last));
        for _ in 0..500 {
            let [one, other] = [(); 2].map(|()| {
                let block = |_| IpNet::new(address(random.u8(..32)), random.u8(28..=32)).unwrap();
                Vec::from_iter((0..4).map(block))
            });
            let lists = |blocks: &[IpNet], it| blocks.iter().any(|block| block.contains(&it));
            let [a, b] = [&one, &other].map(|blocks| Networks::from_iter(blocks.clone()));
            let mut all = (0..40).map(address);
            for it in all.clone() {
                assert_eq!(a.contains(it), lists(&one, it));
                assert_eq!(a.intersection(&b).contains(it), lists(&one, it) && lists(&other, it));
            }
            assert_eq!(a.is_subset(&b), all.all(|it| !lists(&one, it) || lists(&other, it)));
        }
    }
}
