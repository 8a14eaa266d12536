//! A node's threads and tasks. None of them ends while the node is sound, so the end of any stops the node.

use std::thread::{self, JoinHandle};

use tokio::sync::mpsc;
use tokio::task::JoinSet;

use crate::NodeError;
use crate::store::StoreError;

pub(crate) struct Workers {
    tasks: JoinSet<()>,
    task_ended: bool,
    threads: Vec<JoinHandle<Result<(), StoreError>>>,
    /// Gets a message when a thread ends, be it by a panic.
    thread_ended: (mpsc::Sender<()>, mpsc::Receiver<()>),
}

struct SignalOnDrop(mpsc::Sender<()>);

impl Drop for SignalOnDrop {
    fn drop(&mut self) {
        let _ = self.0.try_send(());
    }
}

impl Workers {
    pub(super) fn new() -> Self {
        Self { tasks: JoinSet::new(), task_ended: false, threads: Vec::new(), thread_ended: mpsc::channel(1) }
    }

    pub(crate) fn task(&mut self, run: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(run);
    }

    pub(super) fn thread(
        &mut self,
        name: &str,
        run: impl FnOnce() -> Result<(), StoreError> + Send + 'static,
    ) -> Result<(), NodeError> {
        let signal = SignalOnDrop(self.thread_ended.0.clone());
        let spawned = thread::Builder::new().name(name.to_owned()).spawn(move || {
            let _signal = signal;
            run()
        });
        self.threads.push(spawned.map_err(|cause| NodeError::System { what: "a thread", cause })?);
        Ok(())
    }

    /// Waits until `stop` is ready or a worker ends, and then ends the tasks.
    pub(crate) async fn run_until(&mut self, stop: impl Future<Output = ()>) {
        self.task_ended = tokio::select! {
            () = stop => false,
            _ = self.thread_ended.1.recv() => false,
            Some(_) = self.tasks.join_next() => true,
        };
        self.tasks.shutdown().await;
    }

    /// Waits for the first thread, calls `then`, and waits for the others. Gives what went wrong in any worker.
    pub(super) fn join(self, then: impl FnOnce()) -> Result<(), NodeError> {
        let mut joined = self.threads.into_iter().map(JoinHandle::join);
        let first = joined.next();
        then();
        let outcomes: Vec<_> = joined.chain(first).collect();
        if self.task_ended || outcomes.iter().any(Result::is_err) {
            return Err(NodeError::Panicked);
        }
        Ok(outcomes.into_iter().flatten().collect::<Result<(), _>>()?)
    }
}

#[cfg(test)]
mod tests {
    use std::future::pending;

    use super::*;

    #[tokio::test]
    async fn a_panic_in_a_task_or_a_thread_stops_the_others_and_is_reported() {
        for is_task in [true, false] {
            let (mut workers, held) = (Workers::new(), std::sync::Arc::new(()));
            let bystander = held.clone();
            workers.task(async move {
                let _held = bystander;
                pending().await
            });
            match is_task {
                true => workers.task(async { panic!("a broken invariant") }),
                false => workers.thread("test", || panic!("a broken invariant")).unwrap(),
            }
            workers.run_until(pending()).await;
            assert_eq!(std::sync::Arc::strong_count(&held), 1);
            assert!(matches!(workers.join(|| ()), Err(NodeError::Panicked)));
        }
    }
}
