//! Any bytes give whole frames, and the same ones however they are cut.

#![no_main]

#[path = "../../src/config/daemon/pcm_format.rs"]
mod pcm_format;
mod config {
    pub(crate) use crate::pcm_format as daemon;
}
#[path = "../../src/daemon/source/decode.rs"]
mod decode;
#[path = "../../src/daemon/source/reading.rs"]
mod reading;

use decode::{Decoded, Decoder};
use pcm_format::PcmFormat::*;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [format, channels, piece, bytes @ ..] = input else { return };
    let format = [F32le, F32be, I16le, I16be, I24le, I24be, I32le, I32be, F64le, F64be][usize::from(format % 10)];
    let channels = 1 + usize::from(*channels);
    reading::Examiner::new(format, channels, 1_000.0).examine(bytes, true);
    let decode = |piece: usize| {
        let (mut decoder, mut bits) = (Decoder::new(format, channels), Vec::new());
        for piece in bytes.chunks(piece) {
            decoder.space()[..piece.len()].copy_from_slice(piece);
            let Decoded { samples, garbage_at, .. } = decoder.decode(piece.len());
            assert!(samples.len() % channels == 0);
            assert!(garbage_at.is_none_or(|at| at % channels == 0 && at <= samples.len()));
            bits.extend(samples.iter().map(|sample| sample.to_bits()));
        }
        bits
    };
    assert_eq!(decode(1 + usize::from(*piece)), decode(1 << 16));
});
