//! Notices and progress, on stderr.

use std::io::{IsTerminal, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::wording::as_flags;
use crate::{Notice, NoticeKind, Observer};

/// Quick work shows no progress at all.
const QUIET_START: Duration = Duration::from_millis(500);

/// The one progress bar, and whether it has been put away for good.
static BAR: OnceLock<ProgressBar> = OnceLock::new();
static CLEARED: AtomicBool = AtomicBool::new(false);

pub struct Console;

impl Console {
    /// Shows progress from now on, if stderr is a terminal.
    pub fn start() {
        if std::io::stderr().is_terminal() {
            let bar = BAR.get_or_init(ProgressBar::hidden);
            std::thread::spawn(|| {
                std::thread::sleep(QUIET_START);
                if !CLEARED.load(Relaxed) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    bar.enable_steady_tick(Duration::from_millis(120));
                }
            });
        }
    }

    /// Says what a command did.
    pub fn note(message: impl ToString) {
        Self.notice(&Notice::new(NoticeKind::Outcome, message.to_string()));
    }

    /// Puts the progress bar away, before anything else is written to the terminal.
    pub fn clear() {
        if let (Some(bar), false) = (BAR.get(), CLEARED.swap(true, Relaxed)) {
            bar.finish_and_clear();
        }
    }
}

impl Observer for Console {
    fn notice(&self, notice: &Notice) {
        let write = || _ = writeln!(std::io::stderr(), "note: {}", notice.worded(&as_flags));
        BAR.get().map_or_else(write, |bar| bar.suspend(write));
    }

    fn stage(&self, name: &str, steps: u64) {
        let Some(bar) = BAR.get().filter(|_| !CLEARED.load(Relaxed)) else { return };
        let template =
            if steps == 0 { "{spinner} {msg} ({elapsed})" } else { "{spinner} {msg} {bar:30} {percent}% ({elapsed})" };
        bar.set_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner()));
        bar.set_length(steps);
        bar.set_position(0);
        bar.set_message(name.to_owned());
    }

    fn advance(&self, steps: u64) {
        BAR.get().inspect(|bar| bar.inc(steps));
    }
}
