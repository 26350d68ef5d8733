use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

/// Writes to a file only when flushed. What a full disk refuses is kept for the next flush, and
/// the file is left as the last good flush made it.
pub struct Spool {
    file: File,
    length: u64,
    pending: Vec<u8>,
}

impl Spool {
    /// `file` is empty.
    pub fn new(file: File) -> Self {
        Self {
            file,
            length: 0,
            pending: Vec::new(),
        }
    }
}

impl Write for Spool {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.pending.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        if let Err(error) = self.file.write_all_at(&self.pending, self.length) {
            let _ = self.file.set_len(self.length);
            return Err(error);
        }
        self.length += self.pending.len() as u64;
        self.pending.clear();
        Ok(())
    }
}
