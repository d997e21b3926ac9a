//! The seccomp filters: which system calls a child is refused.
//!
//! They list what is forbidden, since what Node needs changes with every release of it and of libc.

use std::collections::BTreeMap;
use std::io;

use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};

use super::Rights;

const SOCKETS: &[i64] =
    &[libc::SYS_socket, libc::SYS_socketpair, libc::SYS_connect, libc::SYS_bind, libc::SYS_listen];

/// Ways into another process, or to what the operator keeps in the kernel.
const INTRUSIONS: &[i64] = &[
    libc::SYS_ptrace,
    libc::SYS_process_vm_readv,
    libc::SYS_process_vm_writev,
    libc::SYS_pidfd_getfd,
    libc::SYS_keyctl,
    libc::SYS_add_key,
    libc::SYS_request_key,
    libc::SYS_bpf,
    libc::SYS_perf_event_open,
    libc::SYS_unshare,
    libc::SYS_setns,
];

/// Changes to a file that Landlock does not see. They do nothing and report success, because Yarn
/// sets the mode of each zip. We set the modes in the output ourselves.
const METADATA_CHANGES: &[i64] = &[
    libc::SYS_fchmod,
    libc::SYS_fchmodat,
    FCHMODAT2,
    libc::SYS_fchown,
    libc::SYS_fchownat,
    libc::SYS_utimensat,
    libc::SYS_setxattr,
    libc::SYS_lsetxattr,
    libc::SYS_fsetxattr,
    SETXATTRAT,
    libc::SYS_removexattr,
    libc::SYS_lremovexattr,
    libc::SYS_fremovexattr,
    REMOVEXATTRAT,
];

/// A filter cannot read the arguments of these. Told that they do not exist, libc and Node fall
/// back on calls that it can.
const OPAQUE: &[i64] = &[libc::SYS_clone3, libc::SYS_io_uring_setup];

// Newer than the `libc` crate's tables, and the same on every CPU.
const FCHMODAT2: i64 = 452;
const SETXATTRAT: i64 = 463;
const REMOVEXATTRAT: i64 = 466;

#[cfg(target_arch = "x86_64")]
mod cpu {
    pub const FORKS: &[i64] = &[libc::SYS_fork, libc::SYS_vfork];
    pub const METADATA_CHANGES: &[i64] = &[
        libc::SYS_chmod,
        libc::SYS_chown,
        libc::SYS_lchown,
        libc::SYS_utime,
        libc::SYS_utimes,
        libc::SYS_futimesat,
    ];
    /// With this bit in its number, the same call is made through the x32 interface.
    pub const ALIAS_BITS: &[i64] = &[0x4000_0000];
}

#[cfg(target_arch = "aarch64")]
mod cpu {
    pub const FORKS: &[i64] = &[];
    pub const METADATA_CHANGES: &[i64] = &[];
    pub const ALIAS_BITS: &[i64] = &[];
}

/// By system call. One with no rule always matches.
type Rules = BTreeMap<i64, Vec<SeccompRule>>;

/// A filter has only one answer for the calls that it matches, so there is one for each answer.
pub struct Filters([BpfProgram; 3]);

pub fn try_out() -> Result<(), String> {
    Filters::new(&Rights::default())?.apply().map_err(|cause| cause.to_string())
}

impl Filters {
    pub fn new(rights: &Rights) -> Result<Self, String> {
        Self::build(rights).map_err(|cause| cause.to_string())
    }

    fn build(rights: &Rights) -> Result<Self, seccompiler::BackendError> {
        // Landlock sees `truncate` only since Linux 6.2.
        let mut forbidden = always(&[SOCKETS, INTRUSIONS, &[libc::SYS_truncate]]);
        if !rights.create_processes {
            forbidden.extend(always(&[cpu::FORKS]));
            forbidden.insert(libc::SYS_clone, vec![makes_no_thread()?]);
        }
        Ok(Self([
            filter(forbidden, libc::EPERM)?,
            filter(always(&[OPAQUE]), libc::ENOSYS)?,
            filter(always(&[METADATA_CHANGES, cpu::METADATA_CHANGES]), 0)?,
        ]))
    }

    /// Binds the calling thread, and all that it starts. This allocates nothing.
    pub fn apply(&self) -> io::Result<()> {
        for filter in &self.0 {
            seccompiler::apply_filter(filter).map_err(|_| io::Error::last_os_error())?;
        }
        Ok(())
    }
}

fn always(lists: &[&[i64]]) -> Rules {
    lists.concat().into_iter().map(|call| (call, Vec::new())).collect()
}

fn makes_no_thread() -> Result<SeccompRule, seccompiler::BackendError> {
    let thread_flag = SeccompCmpOp::MaskedEq(libc::CLONE_THREAD.cast_unsigned().into());
    SeccompRule::new(vec![SeccompCondition::new(0, SeccompCmpArgLen::Dword, thread_flag, 0)?])
}

fn filter(mut rules: Rules, errno: i32) -> Result<BpfProgram, seccompiler::BackendError> {
    for (call, conditions) in rules.clone() {
        for bit in cpu::ALIAS_BITS {
            rules.insert(call | bit, conditions.clone());
        }
    }
    let answer = SeccompAction::Errno(errno.cast_unsigned());
    let architecture = std::env::consts::ARCH.try_into()?;
    SeccompFilter::new(rules, SeccompAction::Allow, answer, architecture)?.try_into()
}
