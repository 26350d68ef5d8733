//! gRPC's length-prefixed messages, without copying their payload.

use std::collections::VecDeque;
use std::io::IoSlice;

use bytes::{Buf, BufMut, Bytes, BytesMut};
use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint, encoded_len_varint};
use tailcast_proto::Chunk;
use tonic::Status;

use super::grpc_rules::compression_refused;

/// A flag for compression, and the length.
const PREFIX: usize = 5;
const DATA_FIELD: u32 = 1;

pub fn frame(message: &impl Message) -> Bytes {
    let length = message.encoded_len();
    let mut framed = Vec::with_capacity(PREFIX + length);
    framed.put_u8(0);
    framed.put_u32(length as u32);
    message.encode(&mut framed).expect("a vector grows");
    framed.into()
}

/// Pieces that go to the socket in one write.
#[derive(Default)]
pub struct Batch {
    pieces: VecDeque<Bytes>,
    remaining: usize,
}

impl Batch {
    pub fn push(&mut self, piece: Bytes) {
        if !piece.is_empty() {
            self.remaining += piece.len();
            self.pieces.push_back(piece);
        }
    }

    /// Fields may come in any order, so the data goes last, as a piece of its own.
    pub fn push_chunk(&mut self, mut chunk: Chunk) {
        let data = std::mem::take(&mut chunk.data);
        let ahead = chunk.encoded_len() + 1 + encoded_len_varint(data.len() as u64);
        let mut head = Vec::with_capacity(PREFIX + ahead);
        head.put_u8(0);
        head.put_u32((ahead + data.len()) as u32);
        chunk.encode(&mut head).expect("a vector grows");
        encode_key(DATA_FIELD, WireType::LengthDelimited, &mut head);
        encode_varint(data.len() as u64, &mut head);
        self.push(head.into());
        self.push(data);
    }
}

impl Buf for Batch {
    fn remaining(&self) -> usize {
        self.remaining
    }

    fn chunk(&self) -> &[u8] {
        self.pieces.front().map_or(&[], |piece| piece)
    }

    fn chunks_vectored<'a>(&'a self, slices: &mut [IoSlice<'a>]) -> usize {
        for (slice, piece) in slices.iter_mut().zip(&self.pieces) {
            *slice = IoSlice::new(piece);
        }
        slices.len().min(self.pieces.len())
    }

    fn advance(&mut self, mut count: usize) {
        self.remaining -= count;
        while let Some(piece) = self.pieces.front_mut() {
            if count < piece.len() {
                return piece.advance(count);
            }
            count -= piece.len();
            self.pieces.pop_front();
        }
    }
}

/// Cuts messages out of a stream's frames. Only one that spans frames is copied.
pub struct Deframer {
    limit: usize,
    frame: Bytes,
    /// The start of a message, from earlier frames.
    partial: BytesMut,
}

impl Deframer {
    /// `limit` is the most bytes in a message.
    pub fn new(limit: usize) -> Self {
        Self {
            limit,
            frame: Bytes::new(),
            partial: BytesMut::new(),
        }
    }

    /// Call once [`Deframer::next`] has given `None`.
    pub fn feed(&mut self, frame: Bytes) {
        self.frame = frame;
    }

    pub fn is_within_message(&self) -> bool {
        !self.partial.is_empty()
    }

    pub fn next<M: Message + Default>(&mut self) -> Result<Option<M>, Status> {
        let Some(mut message) = self.next_whole()? else {
            return Ok(None);
        };
        message.advance(PREFIX);
        let decoded = M::decode(message).map_err(|error| Status::internal(error.to_string()));
        decoded.map(Some)
    }

    fn next_whole(&mut self) -> Result<Option<Bytes>, Status> {
        if self.partial.is_empty()
            && let Some(length) = self.length_of(&self.frame)?
            && length <= self.frame.len()
        {
            // Taking the rest leaves nothing here to keep the socket's buffer alive.
            return Ok(Some(if length == self.frame.len() {
                std::mem::take(&mut self.frame)
            } else {
                self.frame.split_to(length)
            }));
        }
        loop {
            let length = self.length_of(&self.partial)?;
            if length == Some(self.partial.len()) {
                return Ok(Some(std::mem::take(&mut self.partial).freeze()));
            }
            if self.frame.is_empty() {
                return Ok(None);
            }
            let missing = length.unwrap_or(PREFIX) - self.partial.len();
            self.partial.reserve(missing);
            self.partial.put((&mut self.frame).take(missing));
        }
    }

    /// The length in bytes of the message that `bytes` begin with, prefix included. It is `None` until
    /// the whole prefix has come.
    fn length_of(&self, bytes: &[u8]) -> Result<Option<usize>, Status> {
        let Some(&[compressed, a, b, c, d]) = bytes.first_chunk() else {
            return Ok(None);
        };
        let length = u32::from_be_bytes([a, b, c, d]) as usize;
        if compressed != 0 {
            Err(compression_refused())
        } else if length > self.limit {
            Err(Status::out_of_range(format!(
                "a message of {length} bytes is over the limit of {}",
                self.limit
            )))
        } else {
            Ok(Some(PREFIX + length))
        }
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{ObjectId, mix};
    use tailcast_proto::Served;
    use tonic::Code;

    use super::*;
    use crate::payload;

    fn chunks(seed: u64) -> Vec<Chunk> {
        let chunk = |dice: u64| Chunk {
            data: payload::make(
                ObjectId(dice as u32),
                0..[0, 1, 127, 128, 20_000][dice as usize % 5],
            ),
            first_byte: (dice % 3) as i64 - 1,
            last_byte: dice as i64,
            served: dice.is_multiple_of(2).then(Served::default),
            ..Chunk::default()
        };
        (0..6).map(|nth| chunk(mix(seed * 6 + nth))).collect()
    }

    #[test]
    fn messages_survive_any_cutting_into_frames() {
        for seed in 0..300 {
            let (sent, mut batch) = (chunks(seed), Batch::default());
            sent.iter()
                .for_each(|chunk| batch.push_chunk(chunk.clone()));
            batch.push(frame(&Chunk::default()));

            let (mut deframer, mut received) = (Deframer::new(30_000), Vec::<Chunk>::new());
            let longest = [3, 200, 100_000][seed as usize % 3];
            while batch.has_remaining() {
                let cut = mix(seed ^ batch.remaining() as u64) as usize % longest + 1;
                deframer.feed(batch.copy_to_bytes(cut.min(batch.remaining())));
                received.extend(std::iter::from_fn(|| deframer.next().unwrap()));
            }
            assert!(
                received == [sent, vec![Chunk::default()]].concat(),
                "seed {seed}"
            );
            assert!(!deframer.is_within_message());
        }
    }

    #[test]
    fn a_bad_message_is_refused_by_its_prefix_or_content() {
        for (bytes, code) in [
            (&[0, 0, 0, 0, 9][..], Code::OutOfRange),
            (&[1, 0, 0, 0, 0], Code::Unimplemented),
            (&[0, 0, 0, 0, 2, 10, 7], Code::Internal),
        ] {
            let mut deframer = Deframer::new(8);
            deframer.feed(Bytes::from_static(bytes));
            assert_eq!(deframer.next::<Chunk>().unwrap_err().code(), code);
        }
    }
}
