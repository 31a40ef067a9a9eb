"""A real Kubernetes API server on loopback, with the controllers that make Pods but no kubelet."""

import json
import secrets
import subprocess
from contextlib import ExitStack, contextmanager

import trustme

from tests.deploy.shipped import run
from tests.support.broker import free_port
from tests.support.commands import running
from tests.support.daemon import eventually
from tests.support.tools import require

_RESTRICTED_EVERYWHERE = """
apiVersion: apiserver.config.k8s.io/v1
kind: AdmissionConfiguration
plugins:
  - name: PodSecurity
    configuration:
      apiVersion: pod-security.admission.config.k8s.io/v1
      kind: PodSecurityConfiguration
      defaults: {enforce: restricted}
"""

_OPERATORS = {
    "kafka.strimzi.io": ("KafkaTopic", "KafkaUser"),
    "monitoring.coreos.com": ("PrometheusRule", "ServiceMonitor"),
}


def kubectl(*arguments, text=None):
    return run("kubectl", *arguments, text=text)


def get(*arguments):
    return json.loads(kubectl("get", *arguments, "--output=json"))


@contextmanager
def cluster(folder, monkeypatch):
    """While it runs, every `kubectl` goes to it, and so none to a cluster of the user's."""
    etcd, api, controllers, _ = require(
        "etcd", "kube-apiserver", "kube-controller-manager", "kubectl"
    )
    store, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    port, token, authority = free_port(), secrets.token_hex(), trustme.CA()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    key = folder / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(key)
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    (folder / "admission.yaml").write_text(_RESTRICTED_EVERYWHERE)

    monkeypatch.setenv("KUBECONFIG", str(folder / "kubeconfig"))
    monkeypatch.setenv("KUBECACHEDIR", str(folder / "cache"))
    server = f"--server=https://127.0.0.1:{port}", f"--certificate-authority={folder}/ca.pem"
    kubectl("config", "set-cluster", "trial", *server)
    kubectl("config", "set-credentials", "admin", f"--token={token}")
    kubectl("config", "set-context", "trial", "--cluster=trial", "--user=admin")
    kubectl("config", "use-context", "trial")

    with ExitStack() as stack:

        def start(name, *command):
            stack.enter_context(running(command, folder / f"{name}.log", subprocess.STDOUT))

        start(
            "etcd",
            etcd,
            f"--data-dir={folder}/etcd",
            f"--listen-client-urls={store}",
            f"--advertise-client-urls={store}",
            f"--listen-peer-urls={peer}",
        )
        start(
            "api",
            api,
            f"--etcd-servers={store}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",  # it would refuse loopback
            f"--secure-port={port}",
            f"--tls-cert-file={key}",
            f"--tls-private-key-file={key}",
            f"--token-auth-file={folder}/tokens.csv",
            "--authorization-mode=RBAC",
            "--service-account-issuer=trial",
            f"--service-account-key-file={key}",
            f"--service-account-signing-key-file={key}",
            f"--admission-control-config-file={folder}/admission.yaml",
        )
        eventually(_is_ready, 180)
        start(
            "controllers",
            controllers,
            f"--kubeconfig={folder}/kubeconfig",
            "--secure-port=0",
            "--leader-elect=false",
            "--controllers=deployment,replicaset,serviceaccount,disruption",
        )
        for group, kinds in _OPERATORS.items():
            for kind in kinds:
                kubectl("create", "--filename=-", text=json.dumps(_open_kind(group, kind)))
        kubectl("wait", "--for=condition=Established", "crd", "--all")
        yield


def mark_ready(pod):
    """Says what a kubelet would of a pod that has long been ready."""
    ready = {"type": "Ready", "status": "True", "lastTransitionTime": "2020-01-01T00:00:00Z"}
    patch = json.dumps({"status": {"phase": "Running", "conditions": [ready]}})
    kubectl("patch", "pod", pod["metadata"]["name"], "--subresource=status", "--patch", patch)


def _is_ready():
    return subprocess.run(["kubectl", "get", "--raw=/readyz"], capture_output=True).returncode == 0


def _open_kind(group, kind):
    """Stands in for an operator's definition of a kind, and takes any fields."""
    plural, anything = f"{kind.lower()}s", {"x-kubernetes-preserve-unknown-fields": True}
    schema = {"openAPIV3Schema": {"type": "object", **anything}}
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{plural}.{group}"},
        "spec": {
            "group": group,
            "scope": "Namespaced",
            "names": {"kind": kind, "plural": plural},
            "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
        },
    }
