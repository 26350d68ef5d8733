#!/usr/bin/env bash
# Starts a Kubernetes cluster of one node, runs a command beside it, and removes it. Needs root.
#
#   scripts/with-cluster.sh COMMAND [ARGS]
#
# The cluster and the command share network, mount and process namespaces of their own, so nothing
# is reachable from outside and no image can be pulled. The command finds KUBECONFIG set, and adds
# images with `add_image`. The node has one: busybox:1.37, made of this machine's busybox.
set -euo pipefail

fail() { echo "error: $1" >&2; exit "${2:-1}"; }

PATH=$PATH:/usr/sbin:/sbin

if [[ -z ${TEST_CLUSTER:-} ]]; then
  [[ $# -gt 0 ]] || fail "give a command to run beside the cluster" 2
  [[ $EUID -eq 0 ]] || fail "only root can run a kubelet; use sudo"
  for tool in etcd kube-{apiserver,controller-manager,scheduler} kubelet kubectl coredns \
    containerd ctr runc docker busybox ip openssl; do
    command -v "$tool" >/dev/null || fail "$tool was not found; docs/containers.md names the packages to install"
  done

  TEST_CLUSTER=$(mktemp -d -t tailcast-cluster-XXXXXX)
  export TEST_CLUSTER
  mapfile -t groups < <(findmnt --noheadings --raw --types cgroup,cgroup2 --output TARGET)
  groups=("${groups[@]/%//${TEST_CLUSTER##*/}}")
  trap 'find "${groups[@]}" -depth -type d -delete; rm -rf "$TEST_CLUSTER"' EXIT
  mkdir "${groups[@]}"
  # This script runs again as the first process of the namespaces, whose end ends all the others.
  unshare --net --uts --ipc --pid --mount-proc --fork --kill-child "${BASH_SOURCE[0]}" "$@"
  exit
fi

state=$TEST_CLUSTER address=10.78.0.1 busybox=busybox:1.37
export KUBECONFIG=$state/kubeconfig KUBECACHEDIR=$state/cache
export CONTAINERD_ADDRESS=$state/containerd.sock CONTAINERD_NAMESPACE=k8s.io

start() { "$@" >"$state/$1.log" 2>&1 & }

# await WHAT COMMAND [ARGS]
await() {
  local deadline=$((SECONDS + 120))
  until "${@:2}" >"$state/await.log" 2>&1; do
    ((SECONDS < deadline)) || fail "$1 was not ready in two minutes:"$'\n'"$(tail -n 8 "$state"/*.log)"
    sleep 1
  done
}

# add_image NAME:TAG COMMAND [ARGS]
# Gives the node an image from Docker. The command makes it, under the name that is added as its last
# argument: one of the cluster's own, which leaves alone the images that the engine has.
add_image() {
  local own=${TEST_CLUSTER##*/}
  own=${own,,}
  "${@:2}" "$own" >/dev/null
  docker save "$own" | ctr images import - >/dev/null
  docker image rm "$own" >/dev/null
  ctr images tag "docker.io/library/$own:latest" "docker.io/library/$1" >/dev/null
}
export -f add_image

# The kubelet and containerd write to fixed paths and kernel settings, which must not be the machine's.
spare_the_machine() {
  local setting
  hostname node
  mkdir "$state/run"
  touch "$state/run/docker.sock"
  mount --bind /run/docker.sock "$state/run/docker.sock"
  mount --rbind "$state/run" /run
  for folder in /var/lib /var/log /opt; do
    mkdir -p "$state/$folder/"{changes,work}
    mount --types overlay overlay --options "lowerdir=$folder,upperdir=$state/$folder/changes,workdir=$state/$folder/work" $folder
  done
  for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    echo "${setting#*=}" >"$state/${setting##*/}"
    mount --bind "$state/${setting##*/}" "/proc/sys/${setting%=*}"
  done
  mount --make-rshared /
}

start_control_plane() {
  local token
  token=$(openssl rand -hex 16)
  echo "$token,admin,admin,system:masters" >"$state/tokens.csv"
  openssl genrsa -out "$state/accounts.key" 2048 2>/dev/null
  start etcd --data-dir "$state/etcd" --unsafe-no-fsync
  start kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address $address \
    --cert-dir "$state/certificates" --token-auth-file "$state/tokens.csv" --authorization-mode RBAC \
    --service-cluster-ip-range 10.79.0.0/24 --kubelet-preferred-address-types InternalIP \
    --service-account-issuer https://kubernetes.default.svc \
    --service-account-key-file "$state/accounts.key" --service-account-signing-key-file "$state/accounts.key"
  {
    kubectl config set-cluster node --server https://$address:6443 --certificate-authority "$state/certificates/apiserver.crt"
    kubectl config set-credentials admin --token "$token"
    kubectl config set-context node --cluster node --user admin
    kubectl config use-context node
  } >/dev/null
  await "the API server" kubectl get --raw /readyz
  start kube-controller-manager --kubeconfig "$KUBECONFIG" --leader-elect=false
  start kube-scheduler --kubeconfig "$KUBECONFIG" --leader-elect=false

  cat >"$state/Corefile" <<CONFIG
.:53 {
  kubernetes cluster.local {
    kubeconfig $KUBECONFIG node
  }
  cache 30
}
CONFIG
  start coredns -conf "$state/Corefile"
}

start_runtime() {
  mkdir "$state/network"
  cat >"$state/network/pods.conflist" <<CONFIG
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "bridge", "bridge": "pods", "isGateway": true,
  "ipam": {"type": "host-local", "subnet": "10.78.0.0/24", "routes": [{"dst": "0.0.0.0/0"}]}}]}
CONFIG
  cat >"$state/containerd.toml" <<CONFIG
version = 2
root = "$state/containerd"
grpc.address = "$CONTAINERD_ADDRESS"

[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "docker.io/library/$busybox"
restrict_oom_score_adj = true
cni.bin_dir = "${CNI_PATH:-$(dirname "$(command -v kubelet)")/../lib/cni}"
cni.conf_dir = "$state/network"
CONFIG
  start containerd --config "$state/containerd.toml"
  await containerd ctr version

  local root=$state/busybox
  mkdir -p "$root/bin"
  cp "$(command -v busybox)" "$root/bin"
  for applet in $(busybox --list | grep -vx busybox); do ln -s busybox "$root/bin/$applet"; done
  # It also holds each pod's namespaces open, in place of the `pause` image.
  tar --create --directory "$root" . | add_image $busybox docker import --change 'CMD ["/bin/sleep", "2147483647"]' -
}

start_kubelet() {
  cat >"$state/kubelet.yaml" <<CONFIG
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix://$CONTAINERD_ADDRESS
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
cgroupRoot: /${state##*/}
clusterDNS: [$address]
clusterDomain: cluster.local
resolvConf: ""
failSwapOn: false
protectKernelDefaults: true
volumePluginDir: $state/plugins
# A full disk must not cost the node its images, as it cannot pull them again.
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 100Mi}
CONFIG
  start kubelet --config "$state/kubelet.yaml" --kubeconfig "$KUBECONFIG" --root-dir "$state/kubelet" --node-ip $address
  await "the node" kubectl wait --for=condition=Ready --timeout=1s node/node
}

# Nothing here makes volumes on demand, so the default class has a few that are made beforehand.
add_volumes() {
  kubectl create -f - <<CONFIG
apiVersion: storage.k8s.io/v1
kind: StorageClass
metadata: {name: local, annotations: {storageclass.kubernetes.io/is-default-class: "true"}}
provisioner: kubernetes.io/no-provisioner
volumeBindingMode: WaitForFirstConsumer
CONFIG
  for volume in volume-{1..4}; do
    mkdir "$state/$volume"
    kubectl create -f - <<CONFIG
apiVersion: v1
kind: PersistentVolume
metadata: {name: $volume}
spec:
  storageClassName: local
  capacity: {storage: 10Gi}
  accessModes: [ReadWriteOnce]
  local: {path: $state/$volume}
  nodeAffinity:
    required: {nodeSelectorTerms: [{matchExpressions: [{key: kubernetes.io/hostname, operator: Exists}]}]}
CONFIG
  done
} >/dev/null

spare_the_machine
ip link set lo up
ip link add pods up type bridge
ip address add $address/24 dev pods
start_control_plane
start_runtime
start_kubelet
add_volumes
"$@"
