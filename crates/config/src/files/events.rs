//! A YAML text as a stream of nodes. The YAML library holds a whole document, and expands its
//! aliases, before it shows any of it; its parser alone does neither.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::mem::MaybeUninit;

use libyaml_rs as yaml;

/// One step through the text.
pub struct Event {
    pub kind: EventKind,
    /// The name by which aliases refer to this node.
    pub anchor: Option<Vec<u8>>,
    /// Counted from 1.
    pub line: usize,
}

/// What the parser has come to.
pub enum EventKind {
    DocumentStart,
    Scalar(String),
    /// With the name of its anchor.
    Alias(Vec<u8>),
    ListStart,
    MappingStart,
    /// Of a list or a mapping.
    End,
}

/// Ends at the first syntax error, which the YAML library then reports.
pub struct Events<'a> {
    /// `None` at the end.
    parser: Option<Parser>,
    text: PhantomData<&'a str>,
}

/// On the heap, because the parser holds pointers to itself.
struct Parser(*mut yaml::yaml_parser_t);

impl Drop for Parser {
    fn drop(&mut self) {
        // SAFETY: the pointer is that of a leaked box with an initialised parser, and only we hold it.
        unsafe {
            yaml::yaml_parser_delete(self.0);
            drop(Box::from_raw(self.0.cast::<MaybeUninit<yaml::yaml_parser_t>>()));
        }
    }
}

impl<'a> Events<'a> {
    pub fn of(text: &'a str) -> Self {
        let parser: *mut yaml::yaml_parser_t =
            Box::into_raw(Box::<yaml::yaml_parser_t>::new_uninit()).cast();
        // SAFETY: the first call fills the parser's memory, and fails only by aborting for lack of
        // memory. The text outlives the parser, by the lifetime of `Self`.
        unsafe {
            let _ = yaml::yaml_parser_initialize(parser);
            yaml::yaml_parser_set_encoding(parser, yaml::YAML_UTF8_ENCODING);
            yaml::yaml_parser_set_input_string(parser, text.as_ptr(), text.len() as u64);
        }
        Self { parser: Some(Parser(parser)), text: PhantomData }
    }
}

impl Iterator for Events<'_> {
    type Item = Event;

    fn next(&mut self) -> Option<Event> {
        loop {
            let Parser(parser) = *self.parser.as_ref()?;
            let mut raw = MaybeUninit::<yaml::yaml_event_t>::uninit();
            // SAFETY: the parser is initialised and has not failed. After a success the event is
            // initialised, and is read before it is deleted.
            let (event, is_last) = unsafe {
                if yaml::yaml_parser_parse(parser, raw.as_mut_ptr()).fail {
                    (None, true)
                } else {
                    let is_last = raw.assume_init_ref().type_ == yaml::YAML_STREAM_END_EVENT;
                    let event = copy_of(raw.assume_init_ref());
                    yaml::yaml_event_delete(raw.as_mut_ptr());
                    (event, is_last)
                }
            };
            if is_last {
                self.parser = None;
            }
            if event.is_some() {
                return event;
            }
        }
    }
}

/// # Safety
///
/// The event must come from the parser, and must not have been deleted.
unsafe fn copy_of(raw: &yaml::yaml_event_t) -> Option<Event> {
    // SAFETY: the event's type says which field of the union is set. An anchor is null or ends in
    // a NUL, and a scalar's value has the length that is given.
    let (kind, anchor) = unsafe {
        let name = |anchor: *mut u8| {
            (!anchor.is_null()).then(|| CStr::from_ptr(anchor.cast()).to_bytes().to_vec())
        };
        match raw.type_ {
            yaml::YAML_DOCUMENT_START_EVENT => (EventKind::DocumentStart, None),
            yaml::YAML_ALIAS_EVENT => (EventKind::Alias(name(raw.data.alias.anchor)?), None),
            yaml::YAML_SCALAR_EVENT => {
                let scalar = &raw.data.scalar;
                let bytes = std::slice::from_raw_parts(scalar.value, scalar.length as usize);
                (EventKind::Scalar(String::from_utf8_lossy(bytes).into()), name(scalar.anchor))
            }
            yaml::YAML_SEQUENCE_START_EVENT => {
                (EventKind::ListStart, name(raw.data.sequence_start.anchor))
            }
            yaml::YAML_MAPPING_START_EVENT => {
                (EventKind::MappingStart, name(raw.data.mapping_start.anchor))
            }
            yaml::YAML_SEQUENCE_END_EVENT | yaml::YAML_MAPPING_END_EVENT => (EventKind::End, None),
            _ => return None,
        }
    };
    Some(Event { kind, anchor, line: raw.start_mark.line as usize + 1 })
}
