//! Git-style diffs, read and applied as leniently as Yarn does it. The result is always checked
//! against the lockfile, so anything doubtful here just gives up.

/// How many line comparisons one file may cost; Yarn's own search has no such bound.
const MOST_COMPARISONS: usize = 200_000_000;

#[derive(Default)]
pub struct FileDiff<'a> {
    /// The versions of the package that this part is for; only built-in patches have it.
    pub only_for: Option<&'a str>,
    pub path: Option<&'a str>,

    pub is_deletion: bool,
    /// Set if the file is new: whether it is executable.
    pub creation: Option<bool>,
    pub hunks: Vec<Hunk<'a>>,
    has_git_line: bool,
}

pub struct Hunk<'a> {
    /// Where it lies in the new file, counted from 1.
    start: usize,
    /// Each with its ` `, `-` or `+`.
    lines: Vec<(u8, &'a str)>,
    old_ends_bare: bool,
    new_ends_bare: bool,
}

pub fn parse(text: &str) -> Option<Vec<FileDiff<'_>>> {
    let (mut files, mut file) = (Vec::new(), FileDiff::default());
    for line in text.strip_suffix('\n').unwrap_or(text).split('\n') {
        let marker = line.bytes().next().unwrap_or(b' ');
        if line.starts_with("@@") {
            let start =
                line.split_once(" +")?.1.split([',', ' ']).next()?.parse::<usize>().ok()?.max(1);
            file.hunks.push(Hunk {
                start,
                lines: Vec::new(),
                old_ends_bare: false,
                new_ends_bare: false,
            });
        } else if let (Some(hunk), b' ' | b'-' | b'+' | b'\\') = (file.hunks.last_mut(), marker) {
            match (marker, hunk.lines.last()) {
                (b'\\', Some((b'-', _))) => hunk.old_ends_bare = true,
                (b'\\', Some((b'+', _))) => hunk.new_ends_bare = true,
                (b'\\', _) => {}
                _ => hunk.lines.push((marker, line.get(1..).unwrap_or_default())),
            }
        } else {
            if !file.hunks.is_empty() || (file.has_git_line && line.starts_with("diff --git ")) {
                files.push(std::mem::take(&mut file));
            }
            file.read_header(line);
        }
    }
    files.push(file);
    files.retain(|file| file.path.is_some());
    Some(files)
}

impl<'a> FileDiff<'a> {
    fn read_header(&mut self, line: &'a str) {
        let value = |prefix| line.strip_prefix(prefix).map(str::trim);
        if let Some(paths) = value("diff --git a/") {
            self.has_git_line = true;
            self.path = paths.split_once(" b/").map(|(_, to)| to);
        } else if let Some(path) = value("+++ b/") {
            self.path = Some(path);
        } else if let Some(mode) = value("new file mode ") {
            self.creation = Some(mode.ends_with("755"));
        }
        self.only_for = value("semver exclusivity ").or(self.only_for);

        self.is_deletion |= value("deleted file mode ").is_some();
    }

    pub fn created_text(&self) -> String {
        let Some(hunk) = self.hunks.first() else { return String::new() };
        let lines: Vec<_> = hunk.lines.iter().map(|(_, line)| *line).collect();
        lines.join("\n") + if hunk.new_ends_bare { "" } else { "\n" }
    }

    /// Each hunk goes to the nearest place where it fits, looking up before down.
    pub fn apply(&self, text: &str) -> Option<String> {
        let old: Vec<_> = text.split('\n').collect();
        let mut new = Vec::with_capacity(old.len());
        let (mut copied, mut drift, mut budget) = (0, 0_isize, MOST_COMPARISONS);
        let mut ending = (false, false);
        for hunk in &self.hunks {
            let expected: Vec<_> = hunk
                .lines
                .iter()
                .filter(|(marker, _)| *marker != b'+')
                .map(|(_, line)| line.trim_end())
                .collect();
            let guess = hunk.start.saturating_add_signed(drift).max(copied);
            let mut fits = |at: &usize| {
                let candidates =
                    old.get(*at..at.saturating_add(expected.len())).unwrap_or_default();
                let equal = candidates
                    .iter()
                    .zip(&expected)
                    .take_while(|(a, b)| a.trim_end() == **b)
                    .count();
                budget = budget.saturating_sub(equal + 1);
                budget == 0 || (*at <= old.len() && equal == expected.len())
            };
            let start = guess.min(old.len());
            let places = (0..=old.len()).flat_map(|distance| {
                [start.checked_sub(distance).filter(|at| *at >= copied), Some(start + distance)]
            });
            let at = places.flatten().find(&mut fits).filter(|_| budget > 0)?;
            drift = drift.checked_add(at.checked_signed_diff(guess)?)?;
            new.extend(&old[copied..at]);
            copied = at;
            for (marker, line) in &hunk.lines {
                match marker {
                    b'+' => new.push(*line),
                    b' ' => new.push(old[copied]),
                    _ => {}
                }
                copied += usize::from(*marker != b'+');
            }
            ending = (hunk.old_ends_bare, hunk.new_ends_bare);
        }
        new.extend(&old[copied..]);
        match ending {
            (true, false) => new.push(""),
            (false, true) => drop(new.pop()),
            _ => {}
        }
        Some(new.join("\n"))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_hunk_numbered_far_past_the_end_is_found_without_counting_down() {
        let files = super::parse("+++ b/f\n@@ -1 +1000000000000000 @@\n-a\n+b\n").unwrap();
        assert_eq!(files[0].apply("a\nz\n").as_deref(), Some("b\nz\n"));
    }
}
