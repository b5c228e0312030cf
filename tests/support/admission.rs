//! Admission policies and webhooks, each for one lab's namespace.

use std::sync::Arc;

use axum::{Json, Router, routing::post};
use base64::{Engine, prelude::BASE64_STANDARD};
use tokio::{net::TcpListener, process::Command};
use tokio_util::task::AbortOnDropHandle;

use super::*;

const GROUP: &str = "/apis/admissionregistration.k8s.io/v1";

/// A server of the test's own, behind the API server's certificate.
pub struct TlsServer {
    pub address: String,
    _parts: (Daemon, AbortOnDropHandle<std::io::Result<()>>),
}

impl TlsServer {
    pub async fn start(app: Router) -> Self {
        let (listener, address) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), free_address());
        let target = listener.local_addr().unwrap().to_string();
        let arguments = ["tls", &address, &target, &cluster_path("api.crt"), &cluster_path("api.key")];
        let tls = Daemon::start(Command::new("probe").args(arguments), String::new());
        let serving = AbortOnDropHandle::new(tokio::spawn(axum::serve(listener, app).into_future()));
        eventually(async || tokio::net::TcpStream::connect(&address).await.map_err(|error| error.to_string())).await;
        Self { address, _parts: (tls, serving) }
    }
}

impl Lab {
    fn only_here(&self) -> Value {
        json!({"matchLabels": {"kubernetes.io/metadata.name": self.namespace}})
    }

    /// Has a policy deny this operation on the Pods for which the CEL expression is true.
    pub async fn deny(&self, operation: &str, condition: &str) {
        let name = &self.namespace;
        let rule = json!({"apiGroups": [""], "apiVersions": ["v1"], "operations": [operation], "resources": ["pods"]});
        let validation = json!({"expression": format!("!({condition})"), "message": "the policy says no"});
        let constraints = json!({"resourceRules": [rule], "namespaceSelector": self.only_here()});
        let policy =
            json!({"metadata": {"name": name}, "spec": {"matchConstraints": constraints, "validations": [validation]}});
        self.create(&format!("{GROUP}/validatingadmissionpolicies"), &policy).await;
        let binding = json!({"metadata": {"name": name}, "spec": {"policyName": name, "validationActions": ["Deny"]}});
        self.create(&format!("{GROUP}/validatingadmissionpolicybindings"), &binding).await;
        // The API server compiles its policies once a second.
        sleep(3.0).await;
    }

    pub async fn allow(&self) {
        self.delete(&format!("{GROUP}/validatingadmissionpolicybindings/{}", self.namespace)).await;
    }

    /// `answer` is given each Pod that is created or updated. It returns a JSON patch, or the code of a denial.
    pub async fn webhook(&self, answer: impl Fn(&Value) -> Result<Value, u16> + Send + Sync + 'static) -> TlsServer {
        let answer = Arc::new(answer);
        let review = async move |Json(review): Json<Value>| {
            let response = match answer(&review["request"]["object"]) {
                Ok(patch) => {
                    json!({"allowed": true, "patchType": "JSONPatch", "patch": BASE64_STANDARD.encode(patch.to_string())})
                }
                Err(code) => json!({"allowed": false, "status": {"code": code, "message": "the image is not signed"}}),
            };
            let response = merged(response, &json!({"uid": review["request"]["uid"]}));
            Json(json!({"apiVersion": "admission.k8s.io/v1", "kind": "AdmissionReview", "response": response}))
        };
        let server = TlsServer::start(Router::new().route("/", post(review))).await;
        let authority = BASE64_STANDARD.encode(std::fs::read(cluster_path("ca.crt")).unwrap());
        let hook = json!({
            "name": "test.example.com", "admissionReviewVersions": ["v1"], "sideEffects": "None", "failurePolicy": "Ignore",
            "clientConfig": {"url": format!("https://{}/", server.address), "caBundle": authority},
            "rules": [{"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE", "UPDATE"], "resources": ["pods"]}],
            "namespaceSelector": self.only_here(),
        });
        let configuration = json!({"metadata": {"name": self.namespace}, "webhooks": [hook]});
        self.create(&format!("{GROUP}/mutatingwebhookconfigurations"), &configuration).await;
        sleep(2.0).await;
        server
    }
}
