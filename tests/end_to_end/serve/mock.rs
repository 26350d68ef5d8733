//! An upstream server that answers as a test says, and notes what it is asked.

use std::io::{BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Condvar, Mutex};

use tokio_rustls::rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::client::{header, read_head};
use super::{FAST_LINKS, Gateway};
use crate::harness::{Case, wait_until};

#[derive(Clone, Debug)]
pub struct Asked {
    pub method: String,
    /// What follows `/base/`.
    pub path: String,
    pub body: String,
    /// How many requests for that path came before it.
    pub nth: usize,
    head: Vec<String>,
}

impl Asked {
    pub fn header(&self, name: &str) -> &str {
        header(&self.head, name)
    }
}

pub struct Reply<'a>(&'a mut dyn Write);

impl Reply<'_> {
    /// `headers` has ` | ` between its lines. The connection's end is the body's, unless they say otherwise.
    pub fn head(&mut self, status: u16, headers: &str) {
        let lines: String = headers
            .split(" | ")
            .filter(|line| !line.is_empty())
            .map(|line| format!("{line}\r\n"))
            .collect();
        self.write(format!(
            "HTTP/1.1 {status} X\r\n{lines}Connection: close\r\n\r\n"
        ));
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        let _ = self
            .0
            .write_all(bytes.as_ref())
            .and_then(|()| self.0.flush());
    }

    pub fn whole(&mut self, status: u16, headers: &str, body: impl AsRef<[u8]>) {
        self.head(
            status,
            &format!("{headers} | Content-Length: {}", body.as_ref().len()),
        );
        self.write(body);
    }

    /// The range of `body` that is asked for, if any is.
    pub fn ranged(&mut self, asked: &Asked, headers: &str, body: &[u8]) {
        let Some((first, last)) = asked
            .header("range")
            .strip_prefix("bytes=")
            .and_then(|range| range.split_once('-'))
        else {
            return self.whole(200, headers, body);
        };
        let (first, last) = (
            first.parse().unwrap(),
            last.parse().unwrap_or(usize::MAX).min(body.len() - 1),
        );
        self.whole(
            206,
            &format!(
                "{headers} | Content-Range: bytes {first}-{last}/{}",
                body.len()
            ),
            &body[first..=last],
        );
    }
}

/// Holds answers back until the test lets them go.
#[derive(Clone, Default)]
pub struct Gate(Arc<(Mutex<usize>, Condvar)>);

impl Gate {
    pub fn open_to(&self, step: usize) {
        *self.0.0.lock().unwrap() = step;
        self.0.1.notify_all();
    }

    pub fn wait_for(&self, step: usize) {
        drop(
            self.0
                .1
                .wait_while(self.0.0.lock().unwrap(), |reached| *reached < step),
        );
    }
}

pub struct Mock {
    pub port: u16,
    /// All its requests, and how many of them have been taken.
    asked: Arc<Mutex<(Vec<Asked>, usize)>>,
}

impl Mock {
    pub fn start(answer: impl Fn(&Asked, &mut Reply) + Send + Sync + 'static) -> Self {
        Self::with_tls(None, answer)
    }

    pub fn with_tls(
        tls: Option<Arc<ServerConfig>>,
        answer: impl Fn(&Asked, &mut Reply) + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self {
            port: listener.local_addr().unwrap().port(),
            asked: Arc::default(),
        };
        let shared = Arc::new((mock.asked.clone(), answer, tls));
        std::thread::spawn(move || {
            for socket in listener.incoming() {
                let (shared, socket) = (shared.clone(), socket.unwrap());
                std::thread::spawn(move || match &*shared {
                    (log, answer, Some(tls)) => attend(
                        StreamOwned::new(ServerConnection::new(tls.clone()).unwrap(), socket),
                        log,
                        answer,
                    ),
                    (log, answer, None) => attend(socket, log, answer),
                });
            }
        });
        mock
    }

    pub fn args(&self) -> String {
        format!(
            "--upstream http://127.0.0.1:{}/base/ --set policy.name=pull",
            self.port
        )
    }

    /// A gateway before it, on fast links.
    pub fn gateway(&self, case: &Case, keys: &str) -> Gateway {
        let args = self.args();
        let args = if keys.contains("policy.name") {
            args.trim_end_matches(" --set policy.name=pull")
        } else {
            &args
        };
        Gateway::start(case, &format!("{args} {FAST_LINKS} {keys}"))
    }

    /// The requests since this was last called.
    pub fn take(&self) -> Vec<Asked> {
        let (all, taken) = &mut *self.asked.lock().unwrap();
        all[std::mem::replace(taken, all.len())..].to_vec()
    }

    /// One header of each of those.
    pub fn take_header(&self, name: &str) -> Vec<String> {
        self.take()
            .iter()
            .map(|asked| asked.header(name).to_owned())
            .collect()
    }

    pub fn await_untaken(&self, count: usize) {
        wait_until("the upstream server is asked", || {
            let (all, taken) = &*self.asked.lock().unwrap();
            all.len() - taken >= count
        });
    }
}

fn attend(
    stream: impl Read + Write,
    log: &Mutex<(Vec<Asked>, usize)>,
    answer: &impl Fn(&Asked, &mut Reply),
) {
    let mut stream = BufReader::new(stream);
    let head = read_head(&mut stream);
    let Some([method, target, _]) = head
        .first()
        .and_then(|line| <[_; 3]>::try_from(Vec::from_iter(line.split(' '))).ok())
    else {
        return;
    };
    let mut body = String::new();
    let length = header(&head, "content-length").parse().unwrap_or(0);
    stream
        .by_ref()
        .take(length)
        .read_to_string(&mut body)
        .unwrap();
    let (method, path) = (
        method.to_owned(),
        target.strip_prefix("/base/").unwrap().to_owned(),
    );
    let asked = {
        let (all, _) = &mut *log.lock().unwrap();
        let nth = all.iter().filter(|earlier| earlier.path == path).count();
        all.push(Asked {
            method,
            path,
            body,
            nth,
            head,
        });
        all[all.len() - 1].clone()
    };
    answer(&asked, &mut Reply(stream.get_mut()));
}
