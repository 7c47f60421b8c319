//! An S3 server on loopback that gives short pages, behind a link that can break.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::{fs, thread};

use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use s3s::S3Result;
use s3s::access::{S3Access, S3AccessContext};
use s3s::auth::SimpleAuth;
use s3s::dto::ListObjectsV2Input;
use s3s::service::S3ServiceBuilder;
use tempfile::TempDir;

const KEYS: [&str; 2] = ["dummy-key", "dummy-secret"];

#[derive(Clone, Copy, Debug, Default)]
pub struct Seen {
    pub later_pages: usize,
    pub parts: usize,
    pub breaks: usize,
}

#[derive(Default)]
struct State {
    seen: Seen,
    /// The bytes that the link has yet to carry, if it is to go down.
    until_down: Option<u64>,
    /// The same until it breaks one connection, toward the server and from it.
    until_break: [Option<u64>; 2],
}

#[derive(Clone, Default)]
struct Shared(Arc<Mutex<State>>);

pub struct Server {
    shared: Shared,
    link: SocketAddr,
    folder: TempDir,
    _runtime: tokio::runtime::Runtime,
}

impl Server {
    pub fn start() -> Self {
        let (folder, shared) = (tempfile::tempdir().unwrap(), Shared::default());
        let [id, secret] = KEYS;
        let keys =
            format!("[default]\naws_access_key_id = {id}\naws_secret_access_key = {secret}\n");
        fs::write(folder.path().join("keys"), keys).unwrap();
        fs::create_dir(folder.path().join("bucket")).unwrap();

        let mut service = S3ServiceBuilder::new(s3s_fs::FileSystem::new(folder.path()).unwrap());
        service.set_auth(SimpleAuth::from_single(id, secret));
        service.set_access(shared.clone());
        let service = service.build();

        let runtime = tokio::runtime::Runtime::new().unwrap();
        let listener = runtime
            .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
            .unwrap();
        let link = shared.link_to(listener.local_addr().unwrap());
        runtime.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let http = hyper::server::conn::http1::Builder::new();
                tokio::spawn(http.serve_connection(TokioIo::new(stream), service.clone()));
            }
        });

        Self {
            shared,
            link,
            folder,
            _runtime: runtime,
        }
    }

    pub fn settings(&self) -> String {
        format!(
            "[backup.targets.vault]\nurl = \"s3://bucket/some/where\"\nendpoint = \"http://{}\"\ncredentials_file = {:?}\n",
            self.link,
            self.folder.path().join("keys")
        )
    }

    pub fn go_down_after(&self, bytes: u64) {
        self.shared.0.lock().until_down = Some(bytes);
    }

    pub fn break_once_each_way_after(&self, bytes: u64) {
        self.shared.0.lock().until_break = [Some(bytes); 2];
    }

    pub fn seen(&self) -> Seen {
        self.shared.0.lock().seen
    }
}

impl Shared {
    fn link_to(&self, server: SocketAddr) -> SocketAddr {
        let (listener, shared) = (TcpListener::bind("127.0.0.1:0").unwrap(), self.clone());
        let address = listener.local_addr().unwrap();

        thread::spawn(move || {
            for client in listener.incoming() {
                let ends = [client.unwrap(), TcpStream::connect(server).unwrap()].map(Arc::new);
                for way in 0..2 {
                    let (shared, ends) = (shared.clone(), ends.clone());
                    thread::spawn(move || shared.carry(way, &ends[way], &ends[1 - way]));
                }
            }
        });
        address
    }

    fn carry(&self, way: usize, mut from: &TcpStream, mut to: &TcpStream) {
        let mut buffer = vec![0; 64 << 10];

        while let Ok(length @ 1..) = from.read(&mut buffer)
            && self.0.lock().lets_through(way, length as u64)
            && to.write_all(&buffer[..length]).is_ok()
        {}
        for end in [from, to] {
            end.shutdown(Shutdown::Both).ok();
        }
    }
}

impl State {
    fn lets_through(&mut self, way: usize, bytes: u64) -> bool {
        for left in [&mut self.until_down, &mut self.until_break[way]]
            .into_iter()
            .flatten()
        {
            *left = left.saturating_sub(bytes);
        }

        let breaks = self.until_break[way].take_if(|left| *left == 0).is_some();
        self.seen.breaks += usize::from(breaks);
        !breaks && self.until_down != Some(0)
    }
}

#[async_trait::async_trait]
impl S3Access for Shared {
    async fn check(&self, context: &mut S3AccessContext<'_>) -> S3Result<()> {
        assert!(context.credentials().is_some());
        self.0.lock().seen.parts += usize::from(context.s3_op().name() == "UploadPart");

        Ok(())
    }

    async fn list_objects_v2(
        &self,
        request: &mut s3s::S3Request<ListObjectsV2Input>,
    ) -> S3Result<()> {
        request.input.max_keys = Some(4);
        self.0.lock().seen.later_pages += usize::from(request.input.continuation_token.is_some());

        Ok(())
    }
}
