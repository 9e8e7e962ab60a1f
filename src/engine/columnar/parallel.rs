//! Runs tasks on all cores, and hands on what they make in the order of the tasks, so that no result depends on threads.

use std::sync::mpsc::{Receiver, sync_channel};

use crate::base::error::Result;

/// How many items a worker may be ahead.
const MOST_WAITING: usize = 12;

/// Takes an item, and says whether more are wanted.
pub type Give<'g, Item> = &'g mut dyn FnMut(Item) -> Result<bool>;

/// `make` does one task, and says whether its items are still wanted. `take` runs on the calling thread.
pub fn in_order<Item: Send>(
    tasks: usize,
    make: impl Fn(usize, Give<'_, Item>) -> Result<bool> + Sync,
    take: Give<'_, Item>,
) -> Result<bool> {
    let workers = rayon::current_num_threads().min(tasks);
    if workers <= 1 {
        return (0..tasks).try_fold(true, |is_wanted, task| Ok(is_wanted && make(task, take)?));
    }
    std::thread::scope(|scope| {
        // After the items of a task comes `None`.
        let start = |worker: usize| {
            let ((sender, items), make) = (sync_channel(MOST_WAITING), &make);
            scope.spawn(move || {
                (worker..tasks).step_by(workers).all(|task| {
                    let made = make(task, &mut |item| Ok(sender.send(Ok(Some(item))).is_ok()));
                    sender.send(made.map(|_| None)).is_ok()
                })
            });
            items
        };
        let queues: Vec<Receiver<Result<Option<Item>>>> = (0..workers).map(start).collect();
        for queue in queues.iter().cycle().take(tasks) {
            while let Some(item) = queue.recv().unwrap_or(Ok(None))? {
                if !take(item)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    })
}
