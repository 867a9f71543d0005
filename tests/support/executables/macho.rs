//! Mach-O files.

use super::Writer;

/// A program with one section and a thread.
#[derive(Clone, Default)]
pub struct MachO {
    /// Whether addresses have 64 bits, not 32.
    pub is_64_bit: bool,
    /// PowerPC and big-endian, or else Intel.
    pub is_power_pc: bool,
    /// The content of the section, which lies at [`MachO::TEXT`].
    pub text: Vec<u8>,
    /// The entry point's offset in the section.
    pub entry: usize,
}

impl MachO {
    /// The offset of the code in the file.
    pub const TEXT: usize = 0x400;
    const ADDRESS: usize = 0x2000;

    /// The file.
    pub fn bytes(&self) -> Vec<u8> {
        let (wide, width) = if self.is_64_bit { (1, 8) } else { (0, 4) };
        let processor = wide << 24 | if self.is_power_pc { 18 } else { 7 };
        let (segment_size, thread_size) = (96 + 7 * width, 16 + 40 * width);
        let mut out = Writer { bytes: Vec::new(), is_big_endian: self.is_power_pc };
        out.numbers(4, &[0xfeed_face + wide, processor, 0, 2, 2, segment_size + thread_size, 0]);
        out.align(width).numbers(4, &[if self.is_64_bit { 0x19 } else { 1 }, segment_size]);
        out.name("__TEXT", 16)
            .numbers(width, &[MachO::ADDRESS, 0x1000, MachO::TEXT, self.text.len()]);
        out.numbers(4, &[7, 5, 1, 0]).name("__text", 16).name("__TEXT", 16);
        out.numbers(width, &[MachO::ADDRESS, self.text.len()]);
        out.numbers(4, &[MachO::TEXT, 2, 0, 0, 0, 0, 0]).align(width);
        out.numbers(4, &[5, thread_size, 1, 10 * width])
            .numbers(width, &[MachO::ADDRESS + self.entry; 40]);
        out.align(MachO::TEXT).raw(&self.text).take()
    }
}
