//! A plain HTTP/1.1 client that sends exactly what it is given, and reads only when told to.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

pub struct Answer {
    pub status: u16,
    head: Vec<String>,
    rest: BufReader<TcpStream>,
    taken: Vec<u8>,
}

/// Returns as soon as the request is sent.
pub fn send(address: &str, method_and_target: &str, headers: &[&str], body: &str) -> TcpStream {
    let mut socket = TcpStream::connect(address).unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();
    let host = format!("Host: {address}");
    let host = (!headers.iter().any(|header| header.starts_with("Host"))).then_some(host.as_str());
    let headers: String = headers
        .iter()
        .copied()
        .chain(host)
        .map(|header| format!("{header}\r\n"))
        .collect();
    let length = body.len();
    write!(socket, "{method_and_target} HTTP/1.1\r\n{headers}Connection: close\r\nContent-Length: {length}\r\n\r\n{body}").unwrap();
    socket
}

pub fn ask(address: &str, method_and_target: &str, headers: &[&str], body: &str) -> Answer {
    answer_on(send(address, method_and_target, headers, body))
}

pub fn answer_on(socket: TcpStream) -> Answer {
    let mut rest = BufReader::new(socket);
    let head = read_head(&mut rest);
    Answer {
        status: head[0].split(' ').nth(1).unwrap().parse().unwrap(),
        head,
        rest,
        taken: Vec::new(),
    }
}

/// The lines up to the first empty one.
pub fn read_head(stream: &mut impl BufRead) -> Vec<String> {
    stream
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect()
}

/// Empty if there is none of that name.
pub fn header<'a>(head: &'a [String], name: &str) -> &'a str {
    let value = |line: &'a String| {
        line.split_once(": ")
            .filter(|(found, _)| found.eq_ignore_ascii_case(name))
    };
    head.iter().find_map(value).map_or("", |(_, value)| value)
}

impl Answer {
    pub fn header(&self, name: &str) -> &str {
        header(&self.head, name)
    }

    pub fn take(&mut self, bytes: u64) {
        self.rest
            .by_ref()
            .take(bytes)
            .read_to_end(&mut self.taken)
            .unwrap();
    }

    /// Every line of a header that has several.
    pub fn lines_of(&self, name: &str) -> Vec<&str> {
        let values = self.head.chunks(1).map(|line| header(line, name));
        values.filter(|value| !value.is_empty()).collect()
    }

    /// The next piece of a chunked body, which is empty at its end. It is `None` if the body was cut off.
    pub fn piece(&mut self) -> Option<Vec<u8>> {
        let mut line = String::new();
        self.rest.read_line(&mut line).ok()?;
        let length = usize::from_str_radix(line.trim(), 16).ok()?;
        let mut piece = vec![0; length + 2];
        self.rest.read_exact(&mut piece).ok()?;
        piece.truncate(length);
        Some(piece)
    }

    /// What came, as an error if that is less than was promised.
    pub fn body(mut self) -> Result<Vec<u8>, Vec<u8>> {
        while self.header("transfer-encoding") == "chunked" {
            match self.piece() {
                None => return Err(self.taken),
                Some(piece) if piece.is_empty() => return Ok(self.taken),
                Some(piece) => self.taken.extend(piece),
            }
        }
        let _ = self.rest.read_to_end(&mut self.taken);
        let is_short = self
            .header("content-length")
            .parse()
            .is_ok_and(|promised: usize| self.taken.len() < promised);
        if is_short {
            Err(self.taken)
        } else {
            Ok(self.taken)
        }
    }

    pub fn text(self) -> String {
        String::from_utf8(self.body().unwrap()).unwrap()
    }
}
