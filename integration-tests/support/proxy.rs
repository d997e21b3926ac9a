use std::io::{self, BufReader, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use super::server::read_head;

/// An HTTP proxy that tunnels to loopback addresses only.
pub struct Proxy {
    pub url: String,
    /// The `Proxy-Authorization` of each tunnel, or the empty text.
    tunnels: Arc<Mutex<Vec<String>>>,
}

impl Proxy {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            tunnels: Arc::default(),
        };
        let tunnels = proxy.tunnels.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let tunnels = tunnels.clone();
                thread::spawn(move || tunnel(client, &tunnels));
            }
        });
        proxy
    }

    pub fn take_tunnels(&self) -> Vec<String> {
        std::mem::take(&mut self.tunnels.lock().unwrap())
    }
}

fn tunnel(mut client: TcpStream, tunnels: &Mutex<Vec<String>>) -> io::Result<()> {
    let (target, mut headers) = read_head(&mut BufReader::new(&client))?;
    tunnels.lock().unwrap().push(headers.remove("proxy-authorization").unwrap_or_default());
    let target = target.parse::<SocketAddr>().ok().filter(|address| address.ip().is_loopback());
    let mut server = TcpStream::connect(target.ok_or(io::ErrorKind::InvalidInput)?)?;
    client.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
    let (mut from_client, mut to_server) = (client.try_clone()?, server.try_clone()?);
    thread::spawn(move || io::copy(&mut from_client, &mut to_server));
    io::copy(&mut server, &mut client).map(drop)
}
