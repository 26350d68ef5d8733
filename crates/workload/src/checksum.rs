//! Tells runs on other inputs apart. Result folders hold these numbers, so they must not change.

use std::io::{self, BufWriter, Write};

use serde::Serialize;

use crate::World;

impl World {
    pub fn workload_checksum(&self) -> u32 {
        let annex = self.annex();
        match &annex.videos {
            Some(videos) => checksum(&(&self.workload, &annex.ttls, videos)),
            None if annex.ranges.is_empty() && annex.ttls.is_empty() => checksum(&self.workload),
            None => checksum(&(&self.workload, &annex.ranges, &annex.ttls)),
        }
    }

    pub fn network_checksum(&self) -> u32 {
        match &self.annex().site_prices[..] {
            [] => checksum(&self.network),
            prices => checksum(&(&self.network, prices)),
        }
    }
}

fn checksum(value: &impl Serialize) -> u32 {
    struct Crc(crc32fast::Hasher);

    impl Write for Crc {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.update(bytes);
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut crc = Crc(crc32fast::Hasher::new());
    postcard::to_io(value, BufWriter::new(&mut crc)).expect("the model's types all serialise");
    crc.0.finalize()
}
