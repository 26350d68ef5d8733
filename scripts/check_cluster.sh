#!/usr/bin/env bash
# Runs the Kubernetes commands of docs/containers.md as they are printed, on a cluster of one node, in
# a namespace with a quota and the restricted pod security level. The run must agree with one machine's.
#
#   scripts/check_cluster.sh [PROGRAMS]     PROGRAMS is a folder of static binaries, to skip their build
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
[[ -n ${TEST_CLUSTER:-} ]] || exec "$root/scripts/with-cluster.sh" "$root/scripts/check_cluster.sh" "$@"
source "$root/.ci/steps"

# Among 423 surrogates, most pulls of so short a run would be TLS handshakes, and slow the pacer.
settings=(--set policy.name=popular-items --set network.sites=tailgate)
# The most seconds that the page's commands may take.
patience=400

step "The image"
tarball=$("$root/scripts/release.sh" "$@")
mkdir "$TEST_CLUSTER/check" && cd "$TEST_CLUSTER/check"
mkdir release
tar --extract --file "$tarball" --strip-components 1 --directory release
PATH=$PWD/release:$PATH
add_image "$(tailcast --version | tr ' ' :)" docker build --quiet release --tag

step "A namespace with a quota and the restricted level"
kubectl create namespace run
kubectl label namespace run pod-security.kubernetes.io/enforce=restricted
kubectl config set-context --current --namespace run
kubectl create quota run --hard=requests.cpu=4,requests.memory=4Gi,requests.storage=10Gi,pods=5
kubectl wait --for=create serviceaccount/default
kubectl wait --for=jsonpath='{.status.used.pods}'=0 quota/run
refusal=$(kubectl run careless --image busybox:1.37 2>&1) && fail "the namespace admits any pod"
[[ $refusal == *restricted* ]] || fail "$refusal"

step "The run on one machine"
# As files, so that the controller's pod has inputs to find.
tailcast generate quickstart --set workload.synthetic.requests=2500 --out workload
tailcast run workload/scenario.toml "${settings[@]}" --out alone >alone.log 2>&1 || fail "$(cat alone.log)"

step "The page's commands"
tailcast deploy kubernetes workload/scenario.toml "${settings[@]}" --out cluster 2>deploy.log || fail "$(cat deploy.log)"
awk '/^## / { section = $2 } /^```/ { inside = $0 == "```sh"; next } inside && section == "Kubernetes"' \
  "$root/docs/containers.md" >commands.sh
(cd cluster && timeout "$patience" bash -euo pipefail ../commands.sh) ||
  fail "the commands failed:"$'\n'"$(kubectl get pods; kubectl events --types Warning; kubectl logs --tail 8 --prefix --selector app=tailcast)"

step "The results"
[[ -s cluster/results/report.html ]] || fail "there is no report.html"
python3 "$root/scripts/compare_runs.py" alone/runs/*/summary.json cluster/results/summary.json
kubectl wait --for=delete --timeout=1m pods --all
left=$(kubectl get --output name jobs,pods,services,secrets,persistentvolumeclaims)
[[ -z $left ]] || fail "the commands left these behind: $left"
step "Done"
