use std::sync::Arc;

use anyhow::Context;
use rustix::net::sockopt;
use tailcast_model::LinkKind;
use tailcast_proto::Setup;
use tailcast_proto::content_server::Content;
use tokio::net::TcpSocket;
use tonic::transport::server::TcpIncoming;

use crate::Boxed;
use crate::direct::Server;
use crate::limits::SizeChecked;
use crate::sockets::accept;
use crate::switch::Switch;

/// What carries a process's transfers: plain sockets, or the packet switch's.
#[derive(Clone, Default)]
pub struct Underlay {
    pub(crate) links: LinkKind,
    pub(crate) switch: Option<Arc<Switch>>,
    congestion_control: String,
}

impl Underlay {
    pub fn join(setup: &Setup) -> anyhow::Result<Self> {
        let links = setup.links().into();
        let switch = (links == LinkKind::Packet).then(|| Switch::attach(&setup.switch));
        Ok(Self {
            links,
            switch: switch.transpose()?,
            congestion_control: setup.congestion_control.clone(),
        })
    }

    /// Serves on `socket`, which was announced as `address`, and through the switch if there is one.
    pub fn serve(
        &self,
        (socket, address): (TcpSocket, String),
        content: impl Content,
    ) -> Boxed<'_, anyhow::Result<()>> {
        self.run(
            socket,
            address,
            Server::new(Box::new(SizeChecked(content)), self.links),
        )
    }

    fn run(
        &self,
        socket: TcpSocket,
        address: String,
        server: Arc<Server>,
    ) -> Boxed<'_, anyhow::Result<()>> {
        Box::pin(async move {
            server.clone().listen(self.accept(socket)?);
            if let Some(switch) = &self.switch {
                server.take_from_switch(switch.serve(address).await?);
            }
            Ok(())
        })
    }

    fn accept(&self, socket: TcpSocket) -> anyhow::Result<TcpIncoming> {
        let name = &self.congestion_control;
        if !name.is_empty() {
            sockopt::set_tcp_congestion(&socket, name).with_context(|| {
                format!("this host does not offer the congestion control `{name}`\n  remedy: choose one of its net.ipv4.tcp_allowed_congestion_control, or have root add this one there")
            })?;
        }
        accept(socket)
    }
}
