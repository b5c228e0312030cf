//! Finds the cluster as kubectl does.

use std::{path::PathBuf, sync::Arc};

use kube::{
    Api, Client, Config,
    config::{KubeConfigOptions, Kubeconfig},
};

use crate::{
    api::Fleet,
    kube::{Error, Kubernetes},
    telemetry::Metrics,
};

#[derive(clap::Args)]
pub struct FleetName {
    /// The Fleet
    pub name: String,
}

/// One namespace of a cluster.
pub struct Session {
    pub kubernetes: Kubernetes,
    pub namespace: String,
}

impl Session {
    pub fn api<K: kube::Resource<Scope = k8s_openapi::NamespaceResourceScope, DynamicType = ()>>(&self) -> Api<K> {
        self.kubernetes.api(self.namespace.as_str())
    }

    pub async fn get(&self, name: &str) -> Result<Fleet, Error> {
        let name = name.trim_start_matches("fleet/");
        if !crate::api::is_name(name) {
            return Err(Error::Other(format!("{name:?} is not the name of a Fleet")));
        }
        match self.kubernetes.call("get", "fleets", self.api::<Fleet>().get(name)).await {
            Err(error) if error.code() == Some(404) => Err(Error::Other(format!(
                "there is no Fleet {name} in namespace {}; see `fleetroll list -A`",
                self.namespace
            ))),
            other => other,
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Cluster options")]
pub struct Connection {
    /// The kubeconfig file [default: $KUBECONFIG, ~/.kube/config, or the Pod's service account]
    #[arg(long, global = true, value_name = "FILE")]
    kubeconfig: Option<PathBuf>,
    /// The kubeconfig context [default: the current one]
    #[arg(long, global = true, value_name = "NAME")]
    context: Option<String>,
    /// The namespace [default: the context's]. `run` takes several, and watches all by default
    #[arg(short, long, global = true, value_name = "NAME", value_delimiter = ',')]
    pub namespace: Vec<String>,
}

impl Connection {
    pub async fn session(&self) -> Result<Session, String> {
        let client = self.client().await?;
        let namespace = match &self.namespace[..] {
            [] => client.default_namespace().to_owned(),
            [one] if crate::api::is_name(one) => one.clone(),
            _ => return Err("give the name of one namespace".into()),
        };
        Ok(Session { kubernetes: Kubernetes::new(client, Arc::new(Metrics::new())), namespace })
    }

    pub async fn client(&self) -> Result<Client, String> {
        let options = KubeConfigOptions { context: self.context.clone(), ..KubeConfigOptions::default() };
        let config = match (&self.kubeconfig, &self.context) {
            (Some(path), _) => match Kubeconfig::read_from(path) {
                Ok(file) => Config::from_custom_kubeconfig(file, &options).await.map_err(|error| error.to_string()),
                Err(error) => Err(error.to_string()),
            },
            (None, Some(_)) => Config::from_kubeconfig(&options).await.map_err(|error| error.to_string()),
            (None, None) => Config::infer().await.map_err(|error| error.to_string()),
        };
        let mut config =
            config.map_err(|why| format!("no usable kubeconfig: {why}; name one with --kubeconfig or $KUBECONFIG"))?;
        // kube would repeat any call for minutes, on a view that has grown old meanwhile.
        config.default_retry = false;
        Client::try_from(config).map_err(|error| format!("the kubeconfig cannot be used: {error}"))
    }
}
