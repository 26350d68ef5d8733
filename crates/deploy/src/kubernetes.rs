//! A Job for the controller and one for each host. The image has no `tar` for `kubectl cp`, so
//! inputs and results pass through a volume that a small pod of its own holds open.

use tailcast_access::CREDENTIALS_FILE_VARIABLE;

use crate::plan::{CONTROL_PORT, CREDENTIALS, File, Plan, controller_command};

/// `kubectl cp` can be cut short and still succeed, so checksums guard each step that follows one.
pub const STEPS: &str = "\
kubectl create -f files.yaml
kubectl wait --for=condition=Ready --timeout=5m pod/tailcast-files
kubectl cp inputs tailcast-files:/data/inputs
find inputs -type f -exec sha256sum {} + | kubectl exec -i tailcast-files -- sha256sum -c &&
  kubectl create -k .
kubectl wait --for=jsonpath='{.status.conditions[0].status}'=True --timeout=24h job/tailcast-controller
kubectl logs job/tailcast-controller
kubectl cp tailcast-files:/data/results results
kubectl exec tailcast-files -- find results -type f -exec sha256sum {} + >results.sha256 &&
  sha256sum -c results.sha256 && tailcast report results &&
  kubectl delete -k . && kubectl delete -f files.yaml";

const CONTROLLER: &str = "tailcast-controller";

/// These two meet the `restricted` Pod Security Standard.
const POD_SECURITY: &str = "{runAsNonRoot: true, runAsUser: 65532, runAsGroup: 65532, \
    fsGroup: 65532, seccompProfile: {type: RuntimeDefault}}";
const CONTAINER_SECURITY: &str =
    "{allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}";

const BESIDE_THE_FILES: &str = "\
podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app: tailcast, role: files}";
const APART_FROM_OTHER_HOSTS: &str = "\
podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: tailcast, role: host}";

pub fn files(plan: &Plan) -> Vec<File> {
    [
        ("files.yaml", volume_and_its_pod()),
        ("run.yaml", run(plan)),
        ("kustomization.yaml", kustomization()),
    ]
    .map(|(name, text)| File { name, text })
    .into()
}

fn kustomization() -> String {
    format!(
        "\
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [run.yaml]
secretGenerator:
  - name: tailcast-credentials
    files: [{CREDENTIALS}]
"
    )
}

fn volume_and_its_pod() -> String {
    format!(
        r#"# Holds a tailcast run's inputs and results, for `kubectl cp`.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: tailcast-files
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests:
      storage: 10Gi
---
apiVersion: v1
kind: Pod
metadata:
  name: tailcast-files
  labels: {{app: tailcast, role: files}}
spec:
  automountServiceAccountToken: false
  terminationGracePeriodSeconds: 1
  securityContext: {POD_SECURITY}
  containers:
    - name: files
      image: "busybox:1.37"
      command: ["sleep", "2147483647"]
      workingDir: /data
      resources:
        requests: {{cpu: 50m, memory: 32Mi}}
        limits: {{cpu: 500m, memory: 256Mi}}
      securityContext: {CONTAINER_SECURITY}
      volumeMounts:
        - {{name: files, mountPath: /data}}
  volumes:
    - {{name: files, persistentVolumeClaim: {{claimName: tailcast-files}}}}
"#
    )
}

fn run(plan: &Plan) -> String {
    let mut text = format!(
        "\
# One tailcast run. Create files.yaml first, and copy the inputs into its pod.
apiVersion: v1
kind: Service
metadata:
  name: {CONTROLLER}
spec:
  clusterIP: None
  ipFamilyPolicy: PreferDualStack
  selector: {{app: tailcast, role: controller}}
  ports:
    - {{name: control, port: {CONTROL_PORT}}}
"
    );
    text += &job(plan, CONTROLLER, Role::Controller, &controller_command());
    for host in &plan.hosts {
        let name = format!("tailcast-{}", host.name);
        text += &job(plan, &name, Role::Host, &host.command(CONTROLLER));
    }
    text
}

#[derive(Clone, Copy)]
enum Role {
    Controller,
    Host,
}

/// The Jobs ask for little, as one that fits on no node leaves all the others waiting for it.
fn job(plan: &Plan, name: &str, role: Role, command: &str) -> String {
    let image = &plan.image;
    let (role, affinity, mount, volume) = match role {
        Role::Controller => (
            "controller",
            BESIDE_THE_FILES,
            "\n            - {name: files, mountPath: /data}",
            "\n        - {name: files, persistentVolumeClaim: {claimName: tailcast-files}}",
        ),
        Role::Host => ("host", APART_FROM_OTHER_HOSTS, "", ""),
    };
    format!(
        r#"---
apiVersion: batch/v1
kind: Job
metadata:
  name: {name}
spec:
  backoffLimit: 0
  template:
    metadata:
      labels: {{app: tailcast, role: {role}}}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext: {POD_SECURITY}
      affinity:
        {affinity}
      containers:
        - name: {role}
          image: "{image}"
          command: {command}
          env:
            - {{name: {CREDENTIALS_FILE_VARIABLE}, value: /credentials/{CREDENTIALS}}}
          # No limit, as throttling would be timed as the network's delay.
          resources:
            requests: {{cpu: 250m, memory: 512Mi}}
          securityContext: {CONTAINER_SECURITY}
          volumeMounts:
            - {{name: credentials, mountPath: /credentials, readOnly: true}}{mount}
      volumes:
        # 288 is mode 0440.
        - {{name: credentials, secret: {{secretName: tailcast-credentials, defaultMode: 288}}}}{volume}
"#
    )
}
