//! How long work tells the outside what it is doing.

use std::sync::Arc;

/// Hears about work in progress. Every method may be called from any thread.
pub trait Observer: Send + Sync {
    /// Something the user should know, which does not stop the work.
    fn notice(&self, message: &str);

    /// A new stage begins. `steps` is its length, or 0 if that is unknown.
    fn stage(&self, _name: &str, _steps: u64) {}

    /// The current stage has made this many more steps.
    fn advance(&self, _steps: u64) {}
}

pub type Watch = Arc<dyn Observer>;

/// Keeps the notices, for whoever wants them afterwards.
#[derive(Default)]
pub struct Notices(std::sync::Mutex<Vec<String>>);

impl Notices {
    pub fn take(&self) -> Vec<String> {
        self.0.lock().map(|mut notices| std::mem::take(&mut *notices)).unwrap_or_default()
    }
}

impl Observer for Notices {
    fn notice(&self, message: &str) {
        if let Ok(mut notices) = self.0.lock() {
            notices.push(message.to_owned());
        }
    }
}
