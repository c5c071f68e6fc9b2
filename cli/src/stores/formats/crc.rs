//! liberasurecode's two forms of CRC-32.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Crc {
    Zlib,
    /// That of old releases, whose shift by a byte wrongly extends the sign bit.
    Legacy,
}

impl Crc {
    pub fn other(self) -> Self {
        match self {
            Self::Zlib => Self::Legacy,
            Self::Legacy => Self::Zlib,
        }
    }

    /// The CRC of some bytes whose CRC is `crc`, and then `bytes`.
    pub fn append(self, crc: u32, bytes: &[u8]) -> u32 {
        if self == Self::Zlib {
            let mut hasher = crc32fast::Hasher::new_with_initial(crc);
            hasher.update(bytes);
            return hasher.finalize();
        }
        let sum = |bytes: &[u8], tables: &[[u32; 256]]| {
            let terms = bytes.iter().zip(tables);
            terms.fold(0, |sum, (&byte, table)| sum ^ table[usize::from(byte)])
        };
        let (blocks, rest) = bytes.as_chunks::<STRIDE>();
        let state = blocks.iter().fold(!crc, |state, block| {
            sum(block, &LEGACY[4..]) ^ sum(&state.to_le_bytes(), &LEGACY)
        });
        !rest
            .iter()
            .fold(state, |state, &byte| legacy_step(state ^ u32::from(byte)))
    }
}

const STRIDE: usize = 16;

/// The legacy step is linear too. These are what each byte of the state, and then each of
/// `STRIDE` bytes of input, adds to the state after them.
static LEGACY: [[u32; 256]; 4 + STRIDE] = {
    let mut tables = [[0; 256]; 4 + STRIDE];
    let mut entry = 0;
    while entry < 256 * tables.len() {
        let (table, byte) = (entry / 256, entry % 256);
        let (mut state, mut steps) = match table {
            0..4 => ((byte as u32) << (8 * table), STRIDE),
            _ => (byte as u32, STRIDE + 4 - table),
        };
        while steps > 0 {
            (state, steps) = (legacy_step(state), steps - 1);
        }
        tables[table][byte] = state;
        entry += 1;
    }
    tables
};

const fn legacy_step(state: u32) -> u32 {
    let (mut low, mut bit) = (state & 0xff, 0);
    while bit < 8 {
        (low, bit) = ((low >> 1) ^ ((low & 1) * 0xedb8_8320), bit + 1);
    }
    low ^ (state as i32 >> 8) as u32
}
