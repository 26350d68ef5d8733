"""Check what schemas cannot: that the Kubernetes objects refer to each other, and that their
containers have the commands of the Compose file, which has been run.

Usage: check_kubernetes.py RENDERED.yaml files.yaml compose.yaml
"""

import importlib
import sys
from pathlib import Path

# PyYAML ships no types, and mypy would insist on a package of them.
yaml = importlib.import_module("yaml")


def main() -> None:
    rendered, files, (compose,) = (
        list(yaml.safe_load_all(Path(path).read_text())) for path in sys.argv[1:]
    )
    objects = {(each["kind"], each["metadata"]["name"]): each for each in rendered + files}
    pods = {name: job["spec"]["template"] for (kind, name), job in objects.items() if kind == "Job"}
    assert sorted(pods) == sorted(f"tailcast-{service}" for service in compose["services"])

    for name, service in compose["services"].items():
        pod = pods[f"tailcast-{name}"]["spec"]
        (container,) = pod["containers"]
        command = [
            word.replace("=controller:", "=tailcast-controller:") for word in service["command"]
        ]
        assert container["command"] == command, name

        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        mounts = {mount["mountPath"]: volumes[mount["name"]] for mount in container["volumeMounts"]}
        (variable,) = container["env"]
        assert [variable["name"]] == list(service["environment"]), name
        bundle = Path(variable["value"])
        secret = objects["Secret", mounts[str(bundle.parent)]["secret"]["secretName"]]
        assert bundle.name in secret["data"], name
        if name == "controller":
            claim = mounts["/data"]["persistentVolumeClaim"]["claimName"]
            assert ("PersistentVolumeClaim", claim) in objects

    # A namespace with a quota admits no container that leaves its needs unsaid.
    for pod in [*pods.values(), objects["Pod", "tailcast-files"]]:
        for container in pod["spec"]["containers"]:
            assert set(container["resources"]["requests"]) == {"cpu", "memory"}, container["name"]

    # A node of two cores keeps about half of one for the cluster's own pods.
    requests = [pod["spec"]["containers"][0]["resources"]["requests"] for pod in pods.values()]
    assert sum(int(request["cpu"].removesuffix("m")) for request in requests) < 1500

    selector = objects["Service", "tailcast-controller"]["spec"]["selector"].items()
    chosen = [name for name, pod in pods.items() if selector <= pod["metadata"]["labels"].items()]
    assert chosen == ["tailcast-controller"]
    print(f"the {len(pods)} Jobs match the Compose file, and their references hold")


if __name__ == "__main__":
    main()
