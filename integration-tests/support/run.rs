use std::ffi::OsStr;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use seccompiler::{BpfProgram, SeccompAction, SeccompFilter};

/// A command that is about to run.
pub struct Run(pub Command);

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn args<S: AsRef<OsStr>>(mut self, args: impl IntoIterator<Item = S>) -> Self {
        self.0.args(args);
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.0.env(name, value);
        self
    }

    pub fn without(mut self, name: &str) -> Self {
        self.0.env_remove(name);
        self
    }

    pub fn cwd(mut self, folder: &Path) -> Self {
        self.0.current_dir(folder);
        self
    }

    /// Runs the same command as `"$@"` in a shell script. With `namespaces`, such as `-rmn`, the
    /// script runs under `unshare`.
    pub fn within(self, namespaces: Option<&str>, script: &str) -> Self {
        let program = |name| which::which_global(name).unwrap();
        let mut shell =
            Command::new(program(if namespaces.is_some() { "unshare" } else { "bash" }));
        if let Some(namespaces) = namespaces {
            shell.arg(namespaces).arg(program("bash"));
        }
        shell
            .args(["-ec", &format!("PATH=$PATH:/usr/bin:/bin; {script}"), "-"])
            .arg(self.0.get_program())
            .args(self.0.get_args());
        shell.env_clear().envs(self.0.get_envs().filter_map(|(name, value)| Some((name, value?))));
        shell.current_dir(self.0.get_current_dir().unwrap());
        Self(shell)
    }

    pub fn spawn(mut self) -> Child {
        self.0.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Runs the command on a kernel where the system `calls` do not exist.
    pub fn finish_without(self, calls: &[i64]) -> Outcome {
        let rules = calls.iter().map(|call| (*call, Vec::new())).collect();
        let missing = SeccompAction::Errno(libc::ENOSYS.cast_unsigned());
        let architecture = std::env::consts::ARCH.try_into().unwrap();
        let filter =
            SeccompFilter::new(rules, SeccompAction::Allow, missing, architecture).unwrap();
        let filter = BpfProgram::try_from(filter).unwrap();
        // A filter binds one thread and what it starts.
        let thread = std::thread::spawn(move || {
            seccompiler::apply_filter(&filter).unwrap();
            self.finish()
        });
        thread.join().unwrap()
    }

    pub fn finish(self) -> Outcome {
        Outcome::of(self.spawn())
    }

    #[track_caller]
    pub fn succeeds(self) -> Outcome {
        self.finish().exits(0)
    }

    /// A failure must also say what to do.
    #[track_caller]
    pub fn fails(self, code: i32, phrases: &[&str]) -> Outcome {
        self.finish().exits(code).says(&["error: ", "hint: "]).says(phrases)
    }
}

impl Outcome {
    pub fn of(child: Child) -> Self {
        let Output { status, stdout, stderr } = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self { code: status.code(), stdout: text(&stdout), stderr: text(&stderr) }
    }

    /// The exit code, and all that was printed from the error on.
    pub fn error(&self) -> String {
        let lines = self.stderr.lines().skip_while(|line| !line.starts_with("error: "));
        format!("exit: {}\n{}", self.code.unwrap(), lines.collect::<Vec<_>>().join("\n"))
    }

    /// Every warning but the one that any source without git earns.
    pub fn warnings(&self) -> String {
        let lines = self.stderr.lines().filter(|line| line.starts_with("warning["));
        lines.filter(|line| !line.contains("[no_git_origin]")).collect::<Vec<_>>().join("\n")
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, phrases: &[&str]) -> Self {
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "`{phrase}` is not in:\n{}", self.stderr);
        }
        self
    }

    #[track_caller]
    pub fn never_says(self, phrase: &str) -> Self {
        assert!(
            !self.stderr.contains(phrase) && !self.stdout.contains(phrase),
            "`{phrase}` is in:\n{}",
            self.stderr
        );
        self
    }
}
