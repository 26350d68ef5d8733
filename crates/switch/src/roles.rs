//! The roles' connections to the switch, on which they wish for sockets and are given them.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::os::fd::{AsFd, OwnedFd};

use rustix::event::epoll::{self, EventData, EventFlags};
use rustix::net::{self, SocketAddrUnix, SocketFlags};
use tailcast_transport::switch::messages::{self, Grant, Wished};

/// Roles have the numbers from here on, and lower ones are left to whoever shares `epoll`.
pub const FIRST_ROLE: u64 = 8;

struct Role {
    socket: OwnedFd,
    /// What its socket has had no room for.
    unsent: VecDeque<(Grant, Option<OwnedFd>)>,
}

pub struct Roles {
    pub epoll: OwnedFd,
    pub listener: OwnedFd,
    roles: HashMap<u64, Role>,
    next_role: u64,
    /// By announced address: the role, and the number of its wish to serve there.
    servers: HashMap<String, (u64, u64)>,
}

impl Roles {
    /// The name is one of the present network namespace, so call this before leaving that.
    pub fn listen(name: &str) -> io::Result<Self> {
        let listener = messages::socket()?;
        net::bind(
            &listener,
            &SocketAddrUnix::new_abstract_name(name.as_bytes())?,
        )?;
        net::listen(&listener, 4_096)?;
        Ok(Self {
            epoll: epoll::create(epoll::CreateFlags::CLOEXEC)?,
            listener,
            roles: HashMap::new(),
            next_role: FIRST_ROLE,
            servers: HashMap::new(),
        })
    }

    pub fn watch(&self, source: impl AsFd, number: u64) -> io::Result<()> {
        Ok(epoll::add(
            &self.epoll,
            source,
            EventData::new_u64(number),
            EventFlags::IN,
        )?)
    }

    pub fn admit(&mut self) -> io::Result<()> {
        let socket =
            net::accept_with(&self.listener, SocketFlags::NONBLOCK | SocketFlags::CLOEXEC)?;
        self.watch(&socket, self.next_role)?;
        self.roles.insert(
            self.next_role,
            Role {
                socket,
                unsent: VecDeque::new(),
            },
        );
        self.next_role += 1;
        Ok(())
    }

    /// Its next wish. A role that has gone, or makes no sense, is dropped.
    pub fn hear(&mut self, role: u64) -> Option<Wished> {
        self.flush(role);
        match messages::receive(&self.roles.get(&role)?.socket) {
            Ok((wish, _)) => return Some(wish),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(_) => drop(self.roles.remove(&role)),
        }
        None
    }

    pub fn add_server(&mut self, address: String, role: u64, wish: u64) {
        self.servers.insert(address, (role, wish));
    }

    /// If the server has gone, the socket is closed, and its caller gets a reset.
    pub fn give_server(&mut self, address: &str, socket: OwnedFd) {
        if let Some(&(role, wish)) = self.servers.get(address) {
            self.grant(role, Grant::Incoming(wish), Some(socket));
        }
    }

    pub fn grant(&mut self, number: u64, grant: Grant, socket: Option<OwnedFd>) {
        let Some(role) = self.roles.get_mut(&number) else {
            return;
        };
        let send = || messages::send(&role.socket, &grant, socket.as_ref().map(AsFd::as_fd));
        if !role.unsent.is_empty() || send().is_err() {
            role.unsent.push_back((grant, socket));
            let _ = epoll::modify(
                &self.epoll,
                &role.socket,
                EventData::new_u64(number),
                EventFlags::IN | EventFlags::OUT,
            );
        }
    }

    fn flush(&mut self, number: u64) {
        let Some(role) = self
            .roles
            .get_mut(&number)
            .filter(|role| !role.unsent.is_empty())
        else {
            return;
        };
        while let Some((grant, socket)) = role.unsent.front() {
            if messages::send(&role.socket, grant, socket.as_ref().map(AsFd::as_fd)).is_err() {
                return;
            }
            role.unsent.pop_front();
        }
        let _ = epoll::modify(
            &self.epoll,
            &role.socket,
            EventData::new_u64(number),
            EventFlags::IN,
        );
    }
}
