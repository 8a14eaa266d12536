//! The image, and a name under which a test makes whatever else it needs from Docker.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use tempfile::TempDir;

use crate::support::page::repository;
use crate::support::{PROGRAM, Run, below, until};

/// The user and the group that the Dockerfile names.
pub const IMAGE_USER: &str = "65532:65532";

pub fn docker<S: AsRef<OsStr>>(arguments: impl IntoIterator<Item = S>) -> Command {
    let mut command = Command::new("docker");
    command.args(arguments).stdin(Stdio::null());
    command
}

/// Compose is either a plugin of Docker's or a program of its own.
pub fn compose() -> Command {
    if docker(["compose", "version"]).run().status.success() {
        docker(["compose"])
    } else {
        Command::new("docker-compose")
    }
}

/// A field of a container, such as `.State.Pid`.
pub fn inspect(container: &str, field: &str) -> String {
    docker(["inspect", "--format", &format!("{{{{{field}}}}}"), container]).succeeds().trim().to_owned()
}

pub async fn until_healthy(container: &str) {
    let is_healthy = async || (inspect(container, ".State.Health.Status") == "healthy").then_some(());
    until(&format!("{container} to be healthy"), is_healthy).await;
}

fn unique_name() -> String {
    format!("permit-test-{:016x}", below(usize::MAX))
}

/// Built from the program under test. Tests that run at the same time share one, and the last removes it.
struct Image {
    tag: String,
}

impl Image {
    fn shared() -> Arc<Self> {
        static IN_USE: Mutex<Weak<Image>> = Mutex::new(Weak::new());
        let mut in_use = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        in_use.upgrade().unwrap_or_else(|| {
            let image = Arc::new(Self { tag: unique_name() });
            Command::new(repository().join("deploy/image")).args([PROGRAM, &image.tag]).succeeds();
            *in_use = Arc::downgrade(&image);
            image
        })
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        let _ = docker(["rmi", &self.tag]).output();
    }
}

/// Dropping it removes every container, network and volume that has its name in theirs, and then its files.
pub struct Sandbox {
    pub name: String,
    image: Arc<Image>,
    scratch: TempDir,
}

impl Sandbox {
    pub fn create() -> Self {
        Self { name: unique_name(), image: Image::shared(), scratch: TempDir::new().unwrap() }
    }

    pub fn image(&self) -> &str {
        &self.image.tag
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn containers(&self) -> Vec<String> {
        self.list(&["container", "ls", "--all"])
    }

    fn list(&self, command: &[&str]) -> Vec<String> {
        let listed = docker(command).args(["--quiet", "--filter", &format!("name={}", self.name)]).output();
        let ids = listed.map(|output| output.stdout).unwrap_or_default();
        String::from_utf8_lossy(&ids).lines().map(str::to_owned).collect()
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        for container in self.containers() {
            if std::thread::panicking()
                && let Ok(log) = docker(["logs", "--tail", "40", &container]).output()
            {
                eprintln!("--- container {container}\n{}", String::from_utf8_lossy(&log.stderr));
            }
            let _ = docker(["rm", "--force", "--volumes", &container]).output();
        }
        for kind in ["network", "volume"] {
            for id in self.list(&[kind, "ls"]) {
                let _ = docker([kind, "rm", &id]).output();
            }
        }
    }
}
