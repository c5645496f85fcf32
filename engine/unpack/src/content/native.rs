//! The system and the processors that a native program is for.
//!
//! Only the first few kilobytes are at hand, which is too little for a parser of object files.

use pinwheel_base::{Cpu, Os};

use super::Content;

#[derive(Clone, Copy, PartialEq)]
enum Machine {
    Known(Cpu),
    X86_32,
    Other,
}

/// These systems may leave the ELF header's ABI field at zero, as Linux does. They show in a note
/// or in the path of the dynamic linker, both of which follow the program headers.
const FOREIGN_ELF_MARKS: [&[u8]; 8] = [
    b"\x01\0\0\0FreeBSD\0",
    b"\x01\0\0\0NetBSD\0",
    b"\x01\0\0\0OpenBSD\0",
    b"\x01\0\0\0DragonFly\0",
    b"/libexec/ld-elf.so",
    b"/usr/libexec/ld.",
    b"/lib/amd64/ld.so.1\0",
    b"/system/bin/linker",
];

/// Where a fat Mach-O file counts its parts, a Java class file has its version, which is at least
/// this.
const FIRST_JAVA_VERSION: u32 = 45;

pub(super) fn recognize(head: &[u8]) -> Option<Content> {
    let (os, machines) = match head {
        [0x7F, b'E', b'L', b'F', ..] => (is_for_linux(head).then_some(Os::Linux), vec![elf(head)?]),
        [b'M', b'Z', ..] => (Some(Os::Windows), vec![portable_executable(head)?]),
        [0xCE | 0xCF, 0xFA, 0xED, 0xFE, ..] => {
            let machine = mach_machine(u32::from_le_bytes(field(head, 4)?));
            (Some(Os::Macos), vec![machine])
        }
        [0xFE, 0xED, 0xFA, 0xCE | 0xCF, ..] => (Some(Os::Macos), vec![Machine::Other]),
        [0xCA, 0xFE, 0xBA, 0xBE, ..] => (Some(Os::Macos), fat_mach(head, 20)?),
        [0xCA, 0xFE, 0xBA, 0xBF, ..] => (Some(Os::Macos), fat_mach(head, 32)?),
        _ => return None,
    };
    let cpus = [Cpu::Aarch64, Cpu::X86_64].into_iter();
    Some(Content::Native {
        os,
        cpus: cpus
            .filter(|&cpu| machines.contains(&Machine::Known(cpu)))
            .collect(),
        is_x86_32: machines.contains(&Machine::X86_32),
    })
}

fn field<const SIZE: usize>(head: &[u8], offset: usize) -> Option<[u8; SIZE]> {
    head.get(offset..)?.first_chunk().copied()
}

fn is_for_linux(head: &[u8]) -> bool {
    let start = &head[..head.len().min(super::HEAD_SIZE as usize)];
    let has = |mark: &&[u8]| start.windows(mark.len()).any(|window| window == *mark);
    matches!(head.get(7), Some(0 | 3)) && !FOREIGN_ELF_MARKS.iter().any(has)
}

fn elf(head: &[u8]) -> Option<Machine> {
    const LITTLE_ENDIAN_32: [u8; 2] = [1, 1];
    const LITTLE_ENDIAN_64: [u8; 2] = [2, 1];
    Some(
        match (field(head, 4)?, u16::from_le_bytes(field(head, 18)?)) {
            (LITTLE_ENDIAN_64, 62) => Machine::Known(Cpu::X86_64),
            (LITTLE_ENDIAN_64, 183) => Machine::Known(Cpu::Aarch64),
            (LITTLE_ENDIAN_32, 3) => Machine::X86_32,
            _ => Machine::Other,
        },
    )
}

fn portable_executable(head: &[u8]) -> Option<Machine> {
    let header = head.get(u32::from_le_bytes(field(head, 60)?) as usize..)?;
    Some(
        match u16::from_le_bytes(field(header.strip_prefix(b"PE\0\0")?, 0)?) {
            0x8664 => Machine::Known(Cpu::X86_64),
            0xAA64 => Machine::Known(Cpu::Aarch64),
            0x14C => Machine::X86_32,
            _ => Machine::Other,
        },
    )
}

fn fat_mach(head: &[u8], row_size: usize) -> Option<Vec<Machine>> {
    let count = u32::from_be_bytes(field(head, 4)?);
    if !(1..FIRST_JAVA_VERSION).contains(&count) {
        return None;
    }
    (0..count as usize)
        .map(|row| {
            Some(mach_machine(u32::from_be_bytes(field(
                head,
                8 + row * row_size,
            )?)))
        })
        .collect()
}

fn mach_machine(cpu_type: u32) -> Machine {
    match cpu_type {
        0x0100_0007 => Machine::Known(Cpu::X86_64),
        0x0100_000C => Machine::Known(Cpu::Aarch64),
        7 => Machine::X86_32,
        _ => Machine::Other,
    }
}
