//! The few fields of a packet that the switch reads or changes.

use std::net::{Ipv4Addr, SocketAddrV4};

/// virtio's header, by which a packet of several segments, or with no checksum yet, says so.
const IP: usize = 10;
const NEEDS_CHECKSUM: u8 = 1;
const TCP: u8 = 6;
const SYN: u8 = 2;
const RST: u8 = 4;
const WINDOW_SCALE_OPTION: u8 = 3;

/// An IPv4 packet as the device gives it.
pub struct Packet {
    bytes: Box<[u8]>,
    /// Where its TCP header begins, and where that ends. `None` for another protocol.
    tcp: Option<(usize, usize)>,
}

impl Packet {
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let header = bytes
            .get(IP..IP + 20)
            .filter(|header| header[0] >> 4 == 4)?;
        let start = IP + 4 * usize::from(header[0] & 15);
        let end = bytes
            .get(start + 12)
            .map(|words| start + 4 * usize::from(words >> 4));
        let is_tcp = |end: &usize| header[9] == TCP && (start + 20..=bytes.len()).contains(end);
        Some(Self {
            tcp: end.filter(is_tcp).map(|end| (start, end)),
            bytes: bytes.into(),
        })
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The source and the destination. Ports are 0 outside TCP.
    pub fn ends(&self) -> [SocketAddrV4; 2] {
        [0, 1].map(|end| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|nth| self.bytes[IP + 12 + 4 * end + nth]);
            let port = self.tcp.map_or(0, |(start, _)| self.word(start + 2 * end));
            SocketAddrV4::new(Ipv4Addr::new(a, b, c, d), port)
        })
    }

    pub fn payload(&self) -> u32 {
        (self.bytes.len() - self.tcp.map_or(IP, |(_, end)| end)) as u32
    }

    pub fn is_reset(&self) -> bool {
        self.has_flag(RST)
    }

    /// Both checksums are sums, which a swap leaves as they were.
    pub fn swap_addresses(&mut self) {
        self.bytes[IP + 12..IP + 20].rotate_left(4);
    }

    /// The shift that a SYN announces for its sender's windows.
    pub fn window_scale(&self) -> Option<u8> {
        let (start, end) = self.tcp.filter(|_| self.has_flag(SYN))?;
        let mut options = &self.bytes[start + 20..end];
        loop {
            options = match *options {
                [WINDOW_SCALE_OPTION, 3, shift, ..] => return Some(shift.min(14)),
                [1, ..] => &options[1..],
                [2..=u8::MAX, length @ 2..=u8::MAX, ..] => options.get(usize::from(length)..)?,
                _ => return None,
            };
        }
    }

    /// Raises the window that it advertises to `least`, in the units of its scale. Only a packet
    /// whose checksum is yet to be made can be changed, as all of an open connection's are.
    pub fn widen_window(&mut self, least: u16) {
        if let Some((start, _)) = self.tcp.filter(|_| self.bytes[0] & NEEDS_CHECKSUM != 0) {
            let window = self.word(start + 14).max(least);
            self.bytes[start + 14..start + 16].copy_from_slice(&window.to_be_bytes());
        }
    }

    fn has_flag(&self, flag: u8) -> bool {
        self.tcp
            .is_some_and(|(start, _)| self.bytes[start + 13] & flag != 0)
    }

    fn word(&self, at: usize) -> u16 {
        u16::from_be_bytes([self.bytes[at], self.bytes[at + 1]])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// From 198.19.0.1:40000 to 198.18.0.1:1024, with Linux's options and a shift of 9.
    const A_SYN: [u8; 70] = [
        1, 0, 0, 0, 0, 0, 20, 0, 16, 0, //
        0x45, 0, 0, 60, 0, 1, 0x40, 0, 64, 6, 0, 0, 198, 19, 0, 1, 198, 18, 0, 1, //
        0x9c, 0x40, 4, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0xa0, 2, 0, 100, 0, 0, 0, 0, //
        2, 4, 5, 0xb4, 4, 2, 8, 10, 3, 3, 3, 3, 0, 0, 0, 0, 1, 3, 3, 9,
    ];

    #[test]
    fn a_syn_is_read_and_turned_round() {
        let mut syn = Packet::parse(&A_SYN).unwrap();
        assert_eq!(
            (syn.payload(), syn.window_scale(), syn.is_reset()),
            (0, Some(9), false)
        );
        syn.swap_addresses();
        assert_eq!(
            syn.ends().map(|end| end.to_string()),
            ["198.18.0.1:40000", "198.19.0.1:1024"]
        );
        for (least, window) in [(50, 100), (300, 300)] {
            syn.widen_window(least);
            assert_eq!(syn.word(44), window);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn a_damaged_packet_is_never_read_past_its_end(at in 0..70usize, byte: u8, length in 0..=70usize) {
            let mut bytes = A_SYN;
            bytes[at] = byte;
            if let Some(mut packet) = Packet::parse(&bytes[..length]) {
                packet.widen_window(1);
                let _ = (packet.ends(), packet.window_scale());
                prop_assert!(packet.payload() as usize <= length);
            }
        }
    }
}
