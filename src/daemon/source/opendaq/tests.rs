use serde_json::{Value, json};

use super::transport::{DATA, write, write_meta};
use super::*;

fn meta(signal: u32, method: &str, params: Value) -> Vec<u8> {
    write_meta(signal, &json!({"method": method, "params": params})).unwrap()
}

fn greeting(interfaces: Value) -> Vec<u8> {
    let ids = ["/dev/ch0/time", "/dev/ch0/a", "/dev/ch1/time", "/dev/ch1/b"];
    let init = meta(0, "init", json!({"streamId": "s", "commandInterfaces": interfaces}));
    [init, meta(0, "available", json!({"signalIds": ids}))].concat()
}

/// Two signals at 1 kHz, each with a time signal of its own: 2 (floats) with 1, and 4 (scaled integers) with 3.
fn descriptions() -> Vec<u8> {
    let time = json!({"rule": "linear", "linear": {"delta": 10}, "resolution": {"num": 1, "denom": 10_000}});
    let floats = json!({"rule": "explicit", "dataType": "real32", "unit": {"displayName": "m/s²"}});
    let integers = json!({"rule": "explicit", "dataType": "int16", "postScaling": {"scale": 0.5, "offset": 1}});
    let related = json!([{"type": "domain", "signalId": "/dev/ch1/time"}]);
    let signals = [
        ("/dev/ch0/time", json!({"definition": time, "tableId": "/dev/ch0/time"})),
        ("/dev/ch0/a", json!({"definition": floats, "tableId": "/dev/ch0/time"})),
        ("/dev/ch1/time", json!({"definition": time, "tableId": "t"})),
        ("/dev/ch1/b", json!({"definition": integers, "tableId": "t", "relatedSignals": related, "valueIndex": 7})),
    ];
    let announce = |((id, description), number): ((&str, Value), u32)| {
        [meta(number, "subscribe", json!({"signalId": id})), meta(number, "signal", description)].concat()
    };
    signals.into_iter().zip(1..).flat_map(announce).collect()
}

fn stamps(signal: u32, rows_and_ticks: &[u64]) -> Vec<u8> {
    write(DATA, signal, bytemuck::cast_slice(rows_and_ticks))
}

fn floats(values: &[f32]) -> Vec<u8> {
    write(DATA, 2, bytemuck::cast_slice(values))
}

fn integers(values: &[i16]) -> Vec<u8> {
    write(DATA, 4, bytemuck::cast_slice(values))
}

fn subscribed() -> Session {
    let mut session = Session::new(vec!["a".into(), "ch1/b".into()]);
    assert!(matches!(session.receive(&greeting(json!({"jsonrpc": {}}))), Ok(Some(Command::InBand(_)))));
    session.receive(&descriptions()).unwrap();
    session
}

/// The samples, and each loss with the number of samples before it.
fn outcome(bytes: &[u8], piece: usize) -> (Vec<f32>, Vec<(usize, f64)>) {
    let (mut session, mut all, mut gaps) = (subscribed(), Vec::new(), Vec::new());
    for piece in bytes.chunks(piece) {
        session.receive(piece).unwrap();
        while let Some(Piece { lost_s, samples }) = session.next_piece() {
            gaps.extend((lost_s != 0.0).then_some((all.len(), lost_s)));
            all.extend(samples);
        }
    }
    assert_eq!(session.description(), Some((1_000.0, Some("m/s^2".to_owned()))));
    (all, gaps)
}

#[test]
fn signals_that_start_apart_are_joined_by_time_however_the_bytes_are_cut() {
    let blocks = [stamps(1, &[0, 500]), floats(&[1.0, 2.0, 3.0, 4.0]), stamps(3, &[7, 520]), integers(&[-4, 6, 8])];
    for piece in 1..40 {
        assert_eq!(outcome(&blocks.concat(), piece), (vec![3.0, -1.0, 4.0, 4.0], vec![]));
    }
}

#[test]
fn a_jump_in_the_time_stamps_is_a_gap_of_that_length() {
    let blocks = [stamps(1, &[0, 0, 2, 270, 3]), floats(&[1.0, 2.0, 3.0]), stamps(3, &[7, 0]), integers(&[0; 30])];
    assert_eq!(outcome(&blocks.concat(), 999), (vec![1.0, 1.0, 2.0, 1.0, 3.0, 1.0], vec![(4, 0.025)]));
}

#[test]
fn a_new_start_without_a_row_applies_from_the_next_value() {
    let restart = |ticks: u64| meta(1, "signal", json!({"definition": {"linear": {"start": ticks}}}));
    let blocks = |ticks| [stamps(1, &[0, 0]), floats(&[1.0, 2.0]), restart(ticks), floats(&[3.0])].concat();
    let gaps = |ticks| outcome(&[blocks(ticks), stamps(3, &[7, 0]), integers(&[0; 30])].concat(), 999).1;
    assert_eq!([20, 270].map(gaps), [vec![], vec![(4, 0.025)]]);
}

#[test]
fn a_device_is_asked_which_of_its_signals_are_numbers() {
    let (mut first, greeting) = (Session::new(Vec::new()), greeting(json!({"jsonrpc": {}})));
    assert_eq!(first.receive(&greeting).unwrap(), None);
    let mut second = Session::describing(first.available().unwrap());
    [greeting, descriptions(), stamps(1, &[0, 0])].iter().for_each(|bytes| drop(second.receive(bytes).unwrap()));
    assert_eq!(second.measured(), (vec!["/dev/ch0/a".to_owned(), "/dev/ch1/b".to_owned()], true));
}

#[test]
fn a_clock_that_is_trimmed_by_less_than_a_sample_loses_nothing() {
    let blocks = [stamps(1, &[0, 0, 1, 17, 2, 19]), floats(&[1.0; 3]), stamps(3, &[7, 0]), integers(&[0; 3])];
    assert_eq!(outcome(&blocks.concat(), 999), (vec![1.0; 6], vec![]));
}

#[test]
fn a_stream_that_cannot_be_followed_is_refused_with_its_cause() {
    let start = [stamps(1, &[0, 5_000]), floats(&[1.0])].concat();
    let deep = [&[2, 0, 0, 0][..], &[0x91; 50_000]].concat();
    let faults = [
        ([stamps(1, &[1, 0]), floats(&[1.0])].concat(), "its clock jumped"),
        ([stamps(1, &[1, u64::MAX / 2]), floats(&[1.0])].concat(), "its clock jumped"),
        (meta(1, "signal", json!({"definition": {"linear": {"delta": 20}}})), "changed its rate"),
        (meta(0, "unavailable", json!({"signalIds": ["/dev/ch0/a"]})), "has gone"),
        (meta(0, "response", json!({"result": [true, false]})), "refuses the subscription"),
        (write(DATA, 2, &[0; 5]), "ends inside a value"),
        (write(DATA, 9, &[0; 4]), "never announced"),
        (vec![2, 0, 0, 0x10, 0xff, 0xff, 0xff, 0xff], "a block of 4294967295 bytes"),
        (write(2, 0, &deep), "garbage"),
        (b"HTTP/1.1 200 OK".to_vec(), "garbage"),
    ];
    for (bytes, cause) in faults {
        let mut session = subscribed();
        session.receive(&start).unwrap();
        let error = format!("{:#}", session.receive(&bytes).unwrap_err());
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_device_without_in_band_commands_is_asked_over_http() {
    for (given, port) in [(json!("7438"), 7438), (json!(81), 81), (json!("http"), 80)] {
        let interfaces = json!({"jsonrpc-http": {"port": given, "httpPath": "/rpc"}});
        let command = Session::new(vec!["b".into()]).receive(&greeting(interfaces)).unwrap();
        let body = r#"{"jsonrpc":"2.0","id":1,"method":"s.subscribe","params":["/dev/ch1/b"]}"#.to_owned();
        assert_eq!(command, Some(Command::Http { port, path: "/rpc".into(), body }));
    }
}

#[test]
fn a_missing_ambiguous_or_silent_signal_is_named() {
    let greeting = greeting(json!({"jsonrpc": {}}));
    let mut missing = Session::new(vec!["c".into()]);
    assert_eq!(missing.receive(&greeting).unwrap(), None);
    assert!(missing.obstacle().unwrap().starts_with(r#"the device has no signal "c"; among"#));
    assert!(Session::new(vec!["time".into()]).receive(&greeting).unwrap_err().to_string().contains("could be"));
    let mut silent = subscribed();
    silent.receive(&floats(&[1.0])).unwrap();
    assert_eq!(silent.obstacle().unwrap(), r#"the signal "ch1/b" sends nothing"#);
}
