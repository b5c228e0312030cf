//! A registry on loopback that has the sample app, and can be down.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering},
};

use axum::{
    Router,
    extract::Request,
    http::{StatusCode, header::CONTENT_TYPE},
    response::IntoResponse,
};
use sha2::{Digest, Sha256};
use tokio::{net::TcpListener, process::Command};
use tokio_util::task::AbortOnDropHandle;

use super::*;

const MANIFEST: &str = "application/vnd.oci.image.manifest.v1+json";

pub struct Registry {
    /// Version 2 of the app.
    pub image: String,
    up: Arc<AtomicBool>,
    _serving: AbortOnDropHandle<std::io::Result<()>>,
}

fn digest(bytes: &[u8]) -> String {
    Sha256::digest(bytes).iter().fold("sha256:".into(), |text, byte| format!("{text}{byte:02x}"))
}

impl Registry {
    /// It answers 503 until it is brought up.
    pub async fn down() -> Self {
        let tar = r#"tar -C "$CACHE/bin" -cf - probe"#;
        let layer = Command::new("sh").args(["-c", tar]).output().await.unwrap().stdout;
        let architecture = if cfg!(target_arch = "aarch64") { "arm64" } else { "amd64" };
        let config = json!({
            "architecture": architecture, "os": "linux", "config": {"Entrypoint": ["/probe", "app", "2"]},
            "rootfs": {"type": "layers", "diff_ids": [digest(&layer)]},
        });
        let config = config.to_string().into_bytes();
        let describe = |kind: &str, bytes: &[u8]| json!({"mediaType": format!("application/vnd.oci.image.{kind}"), "digest": digest(bytes), "size": bytes.len()});
        let manifest = json!({
            "schemaVersion": 2, "mediaType": MANIFEST,
            "config": describe("config.v1+json", &config), "layers": [describe("layer.v1.tar", &layer)],
        });
        let blobs = Arc::new([manifest.to_string().into_bytes(), config, layer].map(|bytes| (digest(&bytes), bytes)));
        let up = Arc::new(AtomicBool::new(false));
        let is_up = up.clone();
        let serve = async move |request: Request| {
            if !is_up.load(Ordering::Relaxed) {
                return StatusCode::SERVICE_UNAVAILABLE.into_response();
            }
            let (name, bytes) =
                blobs.iter().find(|(name, _)| request.uri().path().ends_with(name)).unwrap_or(&blobs[0]);
            ([(CONTENT_TYPE.as_str(), MANIFEST), ("docker-content-digest", name)], bytes.clone()).into_response()
        };
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let image = format!("localhost:{}/app:2", listener.local_addr().unwrap().port());
        let serving = tokio::spawn(axum::serve(listener, Router::new().fallback(serve)).into_future());
        Self { image, up, _serving: AbortOnDropHandle::new(serving) }
    }

    pub fn bring_up(&self) {
        self.up.store(true, Ordering::Relaxed);
    }
}
