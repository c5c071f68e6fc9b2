//! ISA-L, loaded at run time and held to one instruction set.

use std::ffi::{CStr, OsStr, c_char, c_int};

use anyhow::{Context, Result};
use libloading::Library;
use lrcodec::Kernel;

type InitTables = unsafe extern "C" fn(c_int, c_int, *const u8, *mut u8);
type Encode = unsafe extern "C" fn(c_int, c_int, c_int, *const u8, *const *mut u8, *const *mut u8);
type XorGen = unsafe extern "C" fn(c_int, c_int, *const *mut u8) -> c_int;

/// The size of one coefficient's table.
const TABLE: usize = 32;

pub struct Isal {
    pub version: String,
    pub encode_name: &'static str,
    init_tables: InitTables,
    encode: Encode,
    xor_gen: XorGen,
    _library: Library,
}

/// A matrix in ISA-L's form.
pub struct Tables {
    inputs: usize,
    outputs: usize,
    bytes: Vec<u8>,
}

impl Isal {
    /// Picks the functions that use the same instructions as `kernel`.
    pub fn load(path: &OsStr, kernel: Kernel) -> Result<Isal> {
        let (init_tables, encode_name, xor_gen) = match kernel.name() {
            "scalar" => ("ec_init_tables_base", "ec_encode_data_base", "xor_gen_base"),
            "ssse3" => ("ec_init_tables_base", "ec_encode_data_sse", "xor_gen_sse"),
            "avx2" => ("ec_init_tables_base", "ec_encode_data_avx2", "xor_gen_avx"),
            "avx2-gfni" => (
                "ec_init_tables_gfni",
                "ec_encode_data_avx2_gfni",
                "xor_gen_avx",
            ),
            "avx512" => (
                "ec_init_tables_base",
                "ec_encode_data_avx512",
                "xor_gen_avx512",
            ),
            "avx512-gfni" => (
                "ec_init_tables_gfni",
                "ec_encode_data_avx512_gfni",
                "xor_gen_avx512",
            ),
            _ => ("ec_init_tables", "ec_encode_data", "xor_gen"),
        };
        // SAFETY: the user names ISA-L, whose headers declare these signatures.
        // The library stays loaded as long as the pointers live.
        unsafe {
            let library = Library::new(path).context(
                "cannot load ISA-L 2.32 (conda-forge's isa-l); give its path with --isal",
            )?;
            let version =
                library.get::<unsafe extern "C" fn() -> *const c_char>(b"isal_get_version_str")?;
            Ok(Isal {
                version: CStr::from_ptr(version()).to_string_lossy().into_owned(),
                encode_name,
                init_tables: *library.get(init_tables.as_bytes())?,
                encode: *library.get(encode_name.as_bytes())?,
                xor_gen: *library.get(xor_gen.as_bytes())?,
                _library: library,
            })
        }
    }

    pub fn tables(&self, rows: &[Vec<u8>]) -> Tables {
        let (inputs, outputs) = (rows[0].len(), rows.len());
        let mut bytes = vec![0; inputs * outputs * TABLE];
        self.fill_tables(inputs, &rows.concat(), &mut bytes);
        Tables {
            inputs,
            outputs,
            bytes,
        }
    }

    fn fill_tables(&self, inputs: usize, matrix: &[u8], tables: &mut [u8]) {
        assert_eq!(tables.len(), matrix.len() * TABLE);
        let rows = matrix.len() / inputs;
        // SAFETY: there is a table's room for each coefficient.
        unsafe {
            (self.init_tables)(
                inputs as c_int,
                rows as c_int,
                matrix.as_ptr(),
                tables.as_mut_ptr(),
            )
        }
    }

    /// `shards` holds the inputs and then the outputs.
    ///
    /// # Safety
    ///
    /// Each must be valid for `len` bytes.
    pub unsafe fn encode(&self, tables: &Tables, shards: &[*mut u8], len: usize) {
        let (inputs, outputs) = shards[..tables.inputs + tables.outputs].split_at(tables.inputs);
        let (k, rows) = (inputs.len() as c_int, outputs.len() as c_int);
        // SAFETY: the counts match the tables, and the caller vouches for the shards.
        unsafe {
            (self.encode)(
                len as c_int,
                k,
                rows,
                tables.bytes.as_ptr(),
                inputs.as_ptr(),
                outputs.as_ptr(),
            )
        }
    }

    /// Makes the last of `shards` the XOR of the others.
    ///
    /// # Safety
    ///
    /// Each must be valid for `len` bytes, and aligned to 64.
    pub unsafe fn xor(&self, shards: &[*mut u8], len: usize) {
        // SAFETY: the caller vouches for the shards.
        let status =
            unsafe { (self.xor_gen)(shards.len() as c_int, len as c_int, shards.as_ptr()) };
        assert_eq!(status, 0);
    }
}
