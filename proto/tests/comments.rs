//! The definitions are the reference for other languages, so nothing in them may go unexplained.

use prost::Message;
use prost_types::FileDescriptorSet;

/// A path into a descriptor is pairs of a field number and an index. These are the numbers of
/// a file's messages and their fields, its enums and their values, and its services and RPCs.
fn needs_comment(path: &[i32]) -> bool {
    matches!(path, [4..=6, _] | [4..=6, _, 2, _])
}

#[test]
fn every_rpc_message_and_field_has_a_comment() {
    let mut bare = Vec::new();
    let files = FileDescriptorSet::decode(rfmap_proto::DESCRIPTORS).unwrap().file;
    for file in files.iter().filter(|file| file.package() == "rfmap.v1") {
        for place in &file.source_code_info.as_ref().unwrap().location {
            let has_comment = place.leading_comments.is_some() || place.trailing_comments.is_some();
            if needs_comment(&place.path) && !has_comment {
                bare.push(format!("{}:{}", file.name(), place.span[0] + 1));
            }
        }
    }
    assert!(bare.is_empty(), "no comment at {bare:?}");
}
