//! `released.txt` lists what callers of `rfmap.v1` rely on. Lines are added to it, never changed.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorSet};

fn definitions() -> FileDescriptorSet {
    FileDescriptorSet::decode(rfmap_proto::DESCRIPTORS).unwrap()
}

fn released() -> BTreeSet<String> {
    include_str!("released.txt").lines().map(Into::into).collect()
}

/// One line for each RPC, field and enum value, with all that the wire or generated code shows of it.
fn contract(definitions: &FileDescriptorSet) -> BTreeSet<String> {
    let mut lines = BTreeSet::new();
    for file in definitions.file.iter().filter(|file| file.package() == "rfmap.v1") {
        for service in &file.service {
            let stream = |streams| if streams { "stream " } else { "" };
            lines.extend(service.method.iter().map(|rpc| {
                let given = format!("{}{}", stream(rpc.client_streaming()), rpc.input_type());
                let returned = format!("{}{}", stream(rpc.server_streaming()), rpc.output_type());
                format!("rpc {}.{} ({given}) returns ({returned})", service.name(), rpc.name())
            }));
        }
        add_types("", &file.message_type, &file.enum_type, &mut lines);
    }
    lines
}

fn add_types(
    scope: &str,
    messages: &[DescriptorProto],
    enums: &[EnumDescriptorProto],
    lines: &mut BTreeSet<String>,
) {
    for kind in enums {
        lines.extend(kind.value.iter().map(|value| {
            format!("value {scope}{}.{} = {}", kind.name(), value.name(), value.number())
        }));
    }
    for message in messages {
        let scope = format!("{scope}{}.", message.name());
        lines.extend(message.field.iter().map(|field| {
            let kind = field.type_name.clone().unwrap_or_else(|| format!("{:?}", field.r#type()));
            let oneof = field.oneof_index.map_or_else(String::new, |index| {
                format!(" in {}", message.oneof_decl[index as usize].name())
            });
            let (name, number, label) = (field.name(), field.number(), field.label());
            format!("field {scope}{name} = {number} {label:?} {kind}{oneof}")
        }));
        add_types(&scope, &message.nested_type, &message.enum_type, lines);
    }
}

#[test]
fn nothing_released_has_changed_or_gone() {
    let broken: Vec<_> = released().difference(&contract(&definitions())).cloned().collect();
    assert!(broken.is_empty(), "this breaks released callers:\n{}", broken.join("\n"));
}

#[test]
fn everything_new_is_listed() {
    let new: Vec<_> = contract(&definitions()).difference(&released()).cloned().collect();
    assert!(new.is_empty(), "add these lines to proto/tests/released.txt:\n{}", new.join("\n"));
}

#[test]
fn a_renumbered_field_counts_as_a_break() {
    let mut changed = definitions();
    let messages = changed.file.iter_mut().flat_map(|file| &mut file.message_type);
    let mut request = messages.filter(|message| message.name() == "CompleteRequest");
    request.next().unwrap().field[0].number = Some(999);
    assert_eq!(released().difference(&contract(&changed)).count(), 1);
}
