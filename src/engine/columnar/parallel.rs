//! Runs tasks on all cores, and hands on what they make in the order of the tasks, so that no result depends on
//! threads.
//!
//! With two workers, the first does tasks 0, 2, 4 and the second 1, 3, 5. Each has a queue of its own. The calling
//! thread empties the first queue up to the end of task 0, then the second up to the end of task 1, and so on.

use std::sync::mpsc::{Receiver, sync_channel};

use crate::base::error::{Error, Result};

/// How many items a worker may be ahead.
const MOST_WAITING: usize = 12;

/// Takes an item, and says whether more are wanted.
pub type Consumer<'c, Item> = &'c mut dyn FnMut(Item) -> Result<bool>;

enum Message<Item> {
    Item(Item),
    EndOfTask,
    Failed(Error),
}

/// `produce` does one task, and says whether its items are still wanted. `consume` runs on the calling thread.
/// The result says whether that wanted them all.
pub fn in_order<Item: Send>(
    tasks: usize,
    produce: impl Fn(usize, Consumer<'_, Item>) -> Result<bool> + Sync,
    consume: Consumer<'_, Item>,
) -> Result<bool> {
    let workers = rayon::current_num_threads().min(tasks);
    if workers <= 1 {
        for task in 0..tasks {
            if !produce(task, consume)? {
                return Ok(false);
            }
        }
        return Ok(true);
    }

    let produce = &produce;
    std::thread::scope(|scope| {
        let mut queues: Vec<Receiver<Message<Item>>> = Vec::new();
        for worker in 0..workers {
            let (sender, queue) = sync_channel(MOST_WAITING);
            queues.push(queue);
            scope.spawn(move || {
                for task in (worker..tasks).step_by(workers) {
                    let last = match produce(task, &mut |item| Ok(sender.send(Message::Item(item)).is_ok())) {
                        Ok(_) => Message::EndOfTask,
                        Err(error) => Message::Failed(error),
                    };
                    if sender.send(last).is_err() {
                        break;
                    }
                }
            });
        }
        for task in 0..tasks {
            if !consume_task(&queues[task % workers], consume)? {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

/// A queue also ends if its worker panics, and the scope then passes that panic on.
fn consume_task<Item>(queue: &Receiver<Message<Item>>, consume: Consumer<'_, Item>) -> Result<bool> {
    for message in queue {
        let is_wanted = match message {
            Message::Item(item) => consume(item)?,
            Message::EndOfTask => break,
            Message::Failed(error) => return Err(error),
        };
        if !is_wanted {
            return Ok(false);
        }
    }
    Ok(true)
}
