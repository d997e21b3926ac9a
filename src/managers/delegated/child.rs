//! Runs Hermeto, and passes on its log, its message and its exit code.

use std::collections::VecDeque;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};
use tokio::process::{Child, Command};

use crate::error::{IoContext, Kind, Result};
use crate::sandbox;
use crate::warning::Warning;

/// Its message about a failure is at the end of its log.
const LINES_KEPT: usize = 40;
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(10);

/// Hermeto works on a copy inside the source, which it removes only if it is stopped gently.
struct Running(Child);

pub async fn run(mut command: Command) -> Result<()> {
    let program = command.as_std().get_program().to_owned();
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    sandbox::interrupt_when_we_end(&mut command);
    let child = command.spawn().at("start", &program);
    let mut running = Running(child.map_err(|error| error.with_kind(Kind::MissingExecutable))?);

    let (printed, logged) =
        tokio::join!(relay(running.0.stdout.take()), relay(running.0.stderr.take()));
    let status = running.0.wait().await.at("wait for", &program)?;
    if status.success() {
        return Ok(());
    }
    let error = Kind::Unexpected
        .error(format!("Hermeto failed with {status}"))
        .items(if logged.is_empty() { printed } else { logged })
        .hint("mend what it reports, and run again");
    match status.code().and_then(|code| u8::try_from(code).ok()) {
        Some(code) => Err(error.with_exit_code(code)),
        None => Err(error),
    }
}

/// Returns the last lines, from the last `Error:` on.
async fn relay(stream: Option<impl AsyncRead + Unpin>) -> VecDeque<String> {
    let mut last = VecDeque::new();
    let Some(stream) = stream else { return last };
    let mut lines = BufReader::new(stream).split(b'\n');
    let mut is_message = false;
    while let Ok(Some(line)) = lines.next_segment().await {
        let line = String::from_utf8_lossy(&line).trim_end().to_owned();
        if line.starts_with("Error: ") {
            last.clear();
            is_message = true;
        }
        if let Some((_, message)) = line.split_once(" WARNING ") {
            Warning::FromHermeto.emit(message);
        } else if is_message {
            // Our own error repeats it.
            tracing::debug!("hermeto: {line}");
        } else {
            tracing::info!("hermeto: {line}");
        }
        if last.len() == LINES_KEPT {
            last.pop_front();
        }
        last.push_back(line);
    }
    last
}

impl Drop for Running {
    fn drop(&mut self) {
        // It has an id only until it has been waited for.
        let Some(group) = self.0.id().and_then(|id| Pid::from_raw(id.cast_signed())) else {
            return;
        };
        // Either signal fails only if the group has ended already.
        let _ = kill_process_group(group, Signal::INT);
        let deadline = Instant::now() + TIME_TO_CLEAN_UP;
        while matches!(self.0.try_wait(), Ok(None)) && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(20));
        }
        let _ = kill_process_group(group, Signal::KILL);
    }
}
