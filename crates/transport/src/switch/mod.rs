//! A role's side of the packet switch.
//!
//! A socket stays in the network namespace that it was made in. So the switch makes them all in its
//! own and hands them out, and the roles stay where they can reach their controller and the world.

pub mod messages;

use std::collections::HashMap;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Context;
use rustix::net::SocketAddrUnix;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::net::TcpStream;
use tokio::sync::{mpsc, oneshot};

use self::messages::{Grant, Route, ViewerLink, Wish, Wished};

pub(crate) struct Switch {
    socket: AsyncFd<OwnedFd>,
    awaited: Mutex<Awaited>,
}

/// By the numbers of the wishes.
#[derive(Default)]
struct Awaited {
    wishes: u64,
    answers: HashMap<u64, oneshot::Sender<Option<OwnedFd>>>,
    servers: HashMap<u64, mpsc::UnboundedSender<TcpStream>>,
}

impl Switch {
    pub fn attach(name: &str) -> anyhow::Result<Arc<Self>> {
        let socket = messages::socket()?;
        rustix::net::connect(&socket, &SocketAddrUnix::new_abstract_name(name.as_bytes())?).context(
            "cannot reach the packet switch, which serves only its own machine\n  remedy: across machines or containers, set network.links = \"native\"",
        )?;
        #[allow(
            deprecated,
            reason = "sound for an OwnedFd, and its replacement is an unsafe fn"
        )]
        let switch = Arc::new(Self {
            socket: AsyncFd::new(socket)?,
            awaited: Mutex::default(),
        });
        tokio::spawn(switch.clone().take_grants());
        Ok(switch)
    }

    /// The connections to the server that has announced `address`.
    pub async fn serve(&self, address: String) -> io::Result<mpsc::UnboundedReceiver<TcpStream>> {
        let (accepted, incoming) = mpsc::unbounded_channel();
        self.wish(Wish::Serve(address), None, Some(accepted))
            .await?;
        Ok(incoming)
    }

    pub async fn dial(
        &self,
        address: String,
        route: Route,
        viewer: Option<ViewerLink>,
    ) -> io::Result<TcpStream> {
        let socket = self.wish(Wish::Dial(address, route), viewer, None).await?;
        let refused = || io::Error::other("the packet switch gave no socket; see `ulimit -Hn`");
        TcpStream::from_std(socket.ok_or_else(refused)?.into())
    }

    async fn wish(
        &self,
        wish: Wish,
        viewer: Option<ViewerLink>,
        server: Option<mpsc::UnboundedSender<TcpStream>>,
    ) -> io::Result<Option<OwnedFd>> {
        let (answer, answered) = oneshot::channel();
        let message = {
            let mut awaited = self.awaited();
            awaited.wishes += 1;
            let number = awaited.wishes;
            awaited.answers.insert(number, answer);
            awaited
                .servers
                .extend(server.map(|server| (number, server)));
            Wished {
                number,
                wish,
                viewer,
            }
        };
        let send = |socket: &OwnedFd| messages::send(socket, &message, None);
        self.socket.async_io(Interest::WRITABLE, send).await?;
        answered
            .await
            .map_err(|_| io::Error::other("the packet switch has stopped"))
    }

    async fn take_grants(self: Arc<Self>) {
        let receive = |socket: &OwnedFd| messages::receive(socket);
        while let Ok((grant, socket)) = self.socket.async_io(Interest::READABLE, receive).await {
            let mut awaited = self.awaited();
            match grant {
                Grant::Answer(number) => {
                    awaited
                        .answers
                        .remove(&number)
                        .map(|asker| asker.send(socket));
                }
                Grant::Incoming(number) => {
                    let socket = socket.and_then(|socket| TcpStream::from_std(socket.into()).ok());
                    let server = awaited.servers.get(&number);
                    server
                        .zip(socket)
                        .map(|(server, socket)| server.send(socket));
                }
            }
        }
        *self.awaited() = Awaited::default();
    }

    fn awaited(&self) -> MutexGuard<'_, Awaited> {
        self.awaited.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
