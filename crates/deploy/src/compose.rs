//! One file for both Docker Compose and Swarm.

use tailcast_access::CREDENTIALS_FILE_VARIABLE;

use crate::plan::{CREDENTIALS, File, INPUTS, Plan, RESULTS, controller_command};

pub const STEPS: &str = "\
docker compose up --exit-code-from controller
docker compose down
tailcast report results";

pub fn files(plan: &Plan, (user, group): (u32, u32)) -> Vec<File> {
    let (image, internal, command) = (&plan.image, !plan.calls_out, controller_command());
    let mut text = format!(
        r#"# One tailcast run, for Docker Compose or `docker stack deploy`.
version: "3.8"

x-role: &role
  image: "{image}"
  # The owner of {CREDENTIALS} and {RESULTS}/. On a rootless engine, set TAILCAST_USER=0:0.
  user: "${{TAILCAST_USER:-{user}:{group}}}"
  init: true
  read_only: true
  cap_drop: [ALL]
  networks: [cdn]
  secrets: [credentials]
  environment:
    {CREDENTIALS_FILE_VARIABLE}: /run/secrets/credentials
  deploy: &once
    restart_policy:
      condition: none
    endpoint_mode: dnsrr

networks:
  cdn:
    internal: {internal}

secrets:
  credentials:
    file: ./{CREDENTIALS}

services:
  controller:
    <<: *role
    command: {command}
    volumes:
      - ./{INPUTS}:/data/{INPUTS}:ro
      - ./{RESULTS}:/data/{RESULTS}
    deploy:
      <<: *once
      # It must run on the node that has this folder.
      placement:
        constraints: [node.role == manager]
"#
    );
    for host in &plan.hosts {
        let (name, command) = (&host.name, host.command("controller"));
        text += &format!(
            "  {name}:\n    <<: *role\n    depends_on: [controller]\n    command: {command}\n"
        );
    }
    vec![File {
        name: "compose.yaml",
        text,
    }]
}
