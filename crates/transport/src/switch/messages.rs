//! What roles and the packet switch say to each other. A message may carry a socket.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use rustix::net::{
    self, AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, SocketFlags, SocketType,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tailcast_model::{Connections, Nanos};

const LONGEST_MESSAGE: usize = 512;

/// Where a link joins the switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Port {
    /// By its host number.
    Server(u32),
    Group(u32),
    /// A user who serves another.
    Peer(u32),
}

/// The way that one transfer's bytes take.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Route {
    pub sender: Port,
    pub receiver: Port,
    pub connections: Connections,
    pub one_way: Nanos,
    /// Each lane has every link to itself.
    pub lane: i64,
    /// On the run's timeline, by which faults are scripted.
    pub now: Nanos,
    /// The object, and its weight on the sender's link, or 0.
    pub share: (u32, f32),
}

/// From a role. Each is answered, under its number.
#[derive(Debug, Serialize, Deserialize)]
pub enum Wish {
    /// To be given the connections for the server that has announced this address.
    Serve(String),
    /// To be given a connection to that server.
    Dial(String, Route),
}

/// Where in its trace a viewer's own link is, as a [`Route`] to that viewer is dialled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ViewerLink {
    /// A position among the run's traces.
    pub trace: u32,
    pub position: Nanos,
}

impl ViewerLink {
    pub fn new(trace: u32, position: Nanos) -> Self {
        Self { trace, position }
    }
}

/// All of a role's message. A role of an earlier release ends it after the wish.
#[derive(Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Wished {
    pub number: u64,
    pub wish: Wish,
    #[serde(deserialize_with = "if_any")]
    pub viewer: Option<ViewerLink>,
}

fn if_any<'de, D: serde::Deserializer<'de>>(rest: D) -> Result<Option<ViewerLink>, D::Error> {
    Ok(Option::deserialize(rest).unwrap_or(None))
}

/// From the switch.
#[derive(Debug, Serialize, Deserialize)]
pub enum Grant {
    /// With the socket, if one was wished for and could be made.
    Answer(u64),
    /// With the server's end of a connection, for the `Serve` of this number.
    Incoming(u64),
}

/// One that keeps messages apart, and does not block.
pub fn socket() -> io::Result<OwnedFd> {
    let flags = SocketFlags::NONBLOCK | SocketFlags::CLOEXEC;
    Ok(net::socket_with(
        AddressFamily::UNIX,
        SocketType::SEQPACKET,
        flags,
        None,
    )?)
}

pub fn send(to: impl AsFd, message: &impl Serialize, socket: Option<BorrowedFd>) -> io::Result<()> {
    let mut bytes = [0; LONGEST_MESSAGE];
    let bytes = postcard::to_slice(message, &mut bytes).map_err(io::Error::other)?;
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    if socket.is_some() {
        control.push(SendAncillaryMessage::ScmRights(socket.as_slice()));
    }
    net::sendmsg(
        to,
        &[IoSlice::new(bytes)],
        &mut control,
        SendFlags::NOSIGNAL,
    )?;
    Ok(())
}

/// Fails once the other end has gone, as an empty message does not parse.
pub fn receive<M: DeserializeOwned>(from: impl AsFd) -> io::Result<(M, Option<OwnedFd>)> {
    let mut bytes = [0; LONGEST_MESSAGE];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(1))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let room = &mut [IoSliceMut::new(&mut bytes)];
    let length = net::recvmsg(from, room, &mut control, RecvFlags::CMSG_CLOEXEC)?.bytes;
    let socket = control.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut sockets) => sockets.next(),
        _ => None,
    });
    let message = postcard::from_bytes(&bytes[..length]).map_err(io::Error::other)?;
    Ok((message, socket))
}
