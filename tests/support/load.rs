//! Steady requests through a Service, each on a new connection.

use tokio::process::Command;

use super::*;

pub struct Load(Daemon);

impl Lab {
    /// The URL of a Service over the sample app, once it answers.
    pub async fn service(&self) -> String {
        let spec = json!({"selector": {"app": "web"}, "ports": [{"port": 80, "targetPort": 8080}]});
        self.call("POST", "services", &json!({"metadata": {"name": "web"}, "spec": spec})).await.ok();
        self.url_of("web").await
    }

    pub async fn url_of(&self, service: &str) -> String {
        let url = format!("http://{}/", text(&self.get(&format!("services/{service}")).await["spec"]["clusterIP"]));
        let attempt = async || {
            tokio::time::timeout(Duration::from_secs(1), fetch(&url)).await.map_err(|error| error.to_string())?
        };
        eventually(attempt).await;
        url
    }

    pub async fn load(&self, per_second: u32) -> Load {
        Load::start(&self.service().await, per_second).await
    }
}

impl Load {
    pub async fn start(url: &str, per_second: u32) -> Self {
        let load =
            Self(Daemon::start(Command::new("probe").args(["load", url, &per_second.to_string()]), String::new()));
        sleep(1.0).await;
        load
    }

    /// Counts of `sent`, `failed`, and `from VERSION`.
    pub async fn stop(mut self) -> Value {
        sleep(1.0).await;
        self.0.signal("TERM").await;
        self.0.exit_code().await;
        serde_json::from_str(&self.0.log()).unwrap()
    }

    /// Checks that each of these versions answered, and that no request failed.
    pub async fn lost_none(self, versions: &[&str]) {
        let counts = self.stop().await;
        println!("requests: {counts}");
        assert_eq!(counts["failed"], 0, "{counts}");
        assert!(versions.iter().all(|version| counts[format!("from {version}")].is_u64()), "{counts}");
    }
}
