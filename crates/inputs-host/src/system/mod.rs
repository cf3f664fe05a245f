//! The operating system as a whole.

mod entropy;
mod fhcount;
mod ipc;
mod kernel_hung;
mod os;
mod pressure;
mod processes;
mod selinux;
mod sysctl;
mod systemd;
#[cfg(test)]
mod tests;
mod textfile;
mod time;
mod timex;
mod uname;
mod uptime;
mod users;

use pollard_engine::input::InputKind;

pub(crate) const INPUTS: &[InputKind] = &[
    InputKind::of::<entropy::Entropy>(),
    InputKind::of::<fhcount::FhCount>(),
    InputKind::of::<ipc::Ipc>(),
    InputKind::of::<kernel_hung::KernelHung>(),
    InputKind::of::<os::Os>(),
    InputKind::of::<pressure::Pressure>(),
    InputKind::of::<processes::Processes>(),
    InputKind::of::<selinux::SeLinux>(),
    InputKind::of::<sysctl::Sysctl>(),
    InputKind::of::<systemd::Systemd>(),
    InputKind::of::<textfile::Textfile>(),
    InputKind::of::<time::Time>(),
    InputKind::of::<timex::Timex>(),
    InputKind::of::<uname::Uname>(),
    InputKind::of::<uptime::Uptime>(),
    InputKind::of::<users::Users>(),
];
