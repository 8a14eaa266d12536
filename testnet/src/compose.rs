//! A testnet in containers: the Compose file, and homes that a user other than root can run.
//!
//! The file is made of numbers and of names of our own. No text of the user's goes into it.

use std::fs;
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::Path;

use anyhow::Context;
use permit_files::text;
use permit_ledger::Seat;
use permit_node::Home;

use crate::layout;

/// The user and the group that the Dockerfile names.
const IMAGE_USER: u32 = 65532;

/// Writes the Compose file for the homes in `dir`, which are given by seat.
pub(crate) fn write(dir: &Path, homes: &[Home]) -> anyhow::Result<()> {
    let mut services = String::new();
    for (seat, home) in (0..).map(Seat).zip(homes) {
        let (user, group) = owner_without_root(home.path())
            .with_context(|| format!("cannot give {} to the containers' user", home.path().display()))?;
        let (name, port) = (layout::home_name(seat), home.config().api.port());
        services += &format!(
            r#"  {name}:
    <<: *node
    user: "{user}:{group}"
    volumes: ["./{name}:/data"]
    ports: ["127.0.0.1:{port}:{port}"]
    healthcheck: *health
"#
        );
    }
    let file = format!(
        r#"# A Permit testnet. Each validator runs as the owner of its home, which is the folder of its name.

x-node: &node
  image: "${{PERMIT_IMAGE:-permit}}"
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Docker resolves the validators' names. That of a stopped one is not looked for elsewhere.
  dns: ["127.0.0.1"]

x-health: &health
  test: [CMD, permit, node, status]
  interval: 5s
  timeout: 5s
  start_period: 30s

services:
{services}"#
    );
    Ok(text::write(&layout::compose_path(dir), &file)?)
}

/// The user and the group of a home. Only its owner can read the key, so one that root made is given away.
fn owner_without_root(home: &Path) -> io::Result<(u32, u32)> {
    let metadata = fs::metadata(home)?;
    if metadata.uid() != 0 {
        return Ok((metadata.uid(), metadata.gid()));
    }
    give_to_image_user(home)?;
    Ok((IMAGE_USER, IMAGE_USER))
}

fn give_to_image_user(path: &Path) -> io::Result<()> {
    if fs::symlink_metadata(path)?.is_dir() {
        fs::read_dir(path)?.try_for_each(|entry| give_to_image_user(&entry?.path()))?;
    }
    lchown(path, Some(IMAGE_USER), Some(IMAGE_USER))
}

/// The command that starts the containers of a Compose file.
pub fn compose_up(file: &std::path::Path) -> String {
    format!("docker compose --file {} up --detach", file.display())
}
