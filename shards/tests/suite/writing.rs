//! What a `Writer` and an `ObjectEncoder` write.

use std::io::{self, Cursor, Seek, SeekFrom, Write};

use lrcodec::Codec;
use lrcodec_shards::{Error, Object, ObjectEncoder, Reader, Writer};
use proptest::prelude::*;

use crate::support::*;

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn extents_tile_the_shards_however_the_bytes_arrive(
        (spec, len) in spec_and_len(),
        step in prop_oneof![1..100usize, 1..1_000_000usize],
    ) {
        let (codec, data): (Codec, _) = (spec.parse().unwrap(), noise(len, spec));
        let mut encoder = ObjectEncoder::new(&codec).unwrap();
        let parts = data.chunks(step).flat_map(|part| encoder.push(part).unwrap());
        let mut extents: Vec<_> = parts.collect();
        let (object, rest) = encoder.finish().unwrap();
        extents.extend(rest);
        prop_assert_eq!(object.len(), len as u64);
        prop_assert_eq!(blake3::hash(&data), object.hash());

        let mut shards = vec![Vec::new(); codec.code().n()];
        extents.sort_by_key(|extent| extent.offset != 0);
        for extent in extents {
            prop_assert_eq!(extent.offset, shards[extent.shard].len() as u64);
            shards[extent.shard].extend(extent.bytes);
        }
        prop_assert!(shards.iter().all(|shard| shard.len() as u64 == object.shard_len()));
        assert_reads(&shards, &data);
        assert_reads(&shards[codec.code().distance().at_least() - 1..], &data);
    }
}

#[test]
fn a_writer_streams() {
    let data = noise(1_000_000, "stream");
    let sinks = disks(&vec![vec![]; 3]);
    sinks[0].seek_fault.set(Some(io::ErrorKind::Interrupted));
    let mut writer = Writer::new(&"2+1".parse().unwrap(), sinks.clone()).unwrap();
    writer.write_all(&data).unwrap();
    writer.flush().unwrap();
    assert!(sinks[2].file.borrow().get_ref().len() > data.len() / 2 - (64 << 10));
    let shards = writer.finish().unwrap().into_iter().map(|sink| {
        let file = sink.file.take();
        assert_eq!(file.position(), file.get_ref().len() as u64);
        file.into_inner()
    });
    let shards: Vec<_> = shards.collect();
    assert_eq!(open(&shards).unwrap().damaged(), [0; 0]);
    assert_reads(&shards, &data);
}

#[test]
fn a_sink_past_its_start_is_refused_before_any_is_written() {
    let mut sinks = disks(&vec![vec![]; 3]);
    sinks[2].write_all(b"pack").unwrap();
    let error = Writer::new(&"2+1".parse().unwrap(), sinks.clone()).unwrap_err();
    assert!(matches!(error, Error::Sink { shard: 2, .. }));
    assert!(error.to_string().contains("position 4"), "{error}");
    assert!(sinks[0].file.borrow().get_ref().is_empty());
}

#[test]
fn what_the_sinks_held_before_is_ignored() {
    let old = Sample::new("4+2", 100_000);
    for held in [old.shards, vec![vec![0; 40_000]; 6]] {
        for len in [0, 50_000, 99_900, 100_000, 120_000] {
            let data = noise(len, "new");
            let mut writer = Writer::new(&old.codec, disks(&held)).unwrap();
            writer.write_all(&data).unwrap();
            let mut reader = Reader::open(writer.finish().unwrap().split_off(2)).unwrap();
            assert!(read_all(&mut reader).unwrap() == data);
            assert_eq!(reader.damaged(), [0; 0]);
        }
    }
}

#[test]
fn a_failed_sink_is_named_and_the_writer_stays_failed() {
    let codec: Codec = "2+1".parse().unwrap();
    let names_sink = |error| matches!(error, Error::Sink { shard: 1, .. });
    let sinks = disks(&vec![vec![]; 3]);
    let mut writer = Writer::new(&codec, sinks.clone()).unwrap();
    sinks[1].bad.replace(0..usize::MAX);
    let error = writer.write_all(&[1; 300_000]).unwrap_err();
    assert_eq!(error.kind(), io::ErrorKind::TimedOut);
    assert_eq!(
        error.to_string(),
        "cannot write to sink 1: the disk is dead"
    );
    let fresh = disks(&vec![vec![]; 3]);
    fresh[1].seek_fault.set(Some(io::ErrorKind::NotSeekable));
    assert!(names_sink(Writer::new(&codec, fresh.clone()).unwrap_err()));
    fresh[1].bad.replace(0..usize::MAX);
    assert!(names_sink(Writer::new(&codec, fresh).unwrap_err()));
    sinks[1].bad.take();
    assert!(names_sink(
        writer.write(&[1]).unwrap_err().downcast().unwrap()
    ));
    assert!(names_sink(writer.finish().unwrap_err()));
}

#[test]
fn a_sink_that_only_appends_is_refused() {
    #[derive(Clone, Debug, Default)]
    struct Appender(Cursor<Vec<u8>>);

    impl Write for Appender {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.seek(SeekFrom::End(0))?;
            self.0.write(bytes)
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    impl Seek for Appender {
        fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
            self.0.seek(target)
        }
    }

    let writer = Writer::new(&"2+1".parse().unwrap(), vec![Appender::default(); 3]).unwrap();
    assert!(matches!(writer.finish(), Err(Error::Sink { shard: 0, .. })));
}

#[test]
fn the_wrong_number_of_sinks_is_refused_before_any_is_written() {
    let sinks = disks(&vec![vec![]; 4]);
    let error = Writer::new(&"2+1".parse().unwrap(), sinks.clone()).unwrap_err();
    assert_eq!(error.to_string(), "expected 3 sinks, got 4");
    assert!(sinks[0].file.borrow().get_ref().is_empty());
}

#[test]
fn a_weak_matrix_is_refused_before_any_sink_is_written() {
    let weak = "rs:k=6,m=5,matrix=isal-vandermonde".parse().unwrap();
    let sinks = disks(&vec![vec![]; 11]);
    let error = Writer::new(&weak, sinks.clone()).unwrap_err();
    assert!(error.to_string().contains("weaker than Reed-Solomon"));
    assert!(sinks[0].file.borrow().get_ref().is_empty());
}

#[test]
fn debug_output_holds_none_of_the_bytes() {
    let codec: Codec = "2+1".parse().unwrap();
    let mut writer = Writer::new(&codec, vec![Cursor::new(Vec::new()); 3]).unwrap();
    writer.write_all(&[77; 200_000]).unwrap();
    assert!(!format!("{writer:?}").contains("77, 77"));

    let shard = writer.finish().unwrap().remove(0).into_inner();
    let mut verifier = Object::from_label(&shard).unwrap().verifier(0).unwrap();
    verifier.update(&shard[..1000]);
    assert!(!format!("{verifier:?}").contains("77, 77"));
}
