//! Finds the cluster as kubectl does.

use std::path::PathBuf;

use kube::{
    Client, Config,
    config::{KubeConfigOptions, Kubeconfig},
};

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
